"""One module a command, named for it, each with a click command called `command`."""
