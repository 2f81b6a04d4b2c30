"""Ready-made extensions. Each is a small function that can be copied as the start of your own."""
