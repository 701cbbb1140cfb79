"""Finding and following frames."""
