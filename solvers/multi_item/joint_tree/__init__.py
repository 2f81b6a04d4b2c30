"""Items on one scenario tree: a decomposition by item, and a search in the extensive form."""
