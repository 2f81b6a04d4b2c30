"""Reports of comparison studies."""
