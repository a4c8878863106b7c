"""One module a topic, each registering its sections and analyses. All are imported for every study, so are light."""
