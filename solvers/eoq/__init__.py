"""The square-root formula."""
