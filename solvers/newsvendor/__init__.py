"""Methods for the single-period problem."""
