"""A sweep's points, measured on radios."""
