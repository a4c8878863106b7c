"""Design to a target reliability: of one value (`design`), or of many at least cost (`optimize`)."""
