"""Links and channels as objects that take and return arrays."""
