"""One module for each command; its function has the same name."""
