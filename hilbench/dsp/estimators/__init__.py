"""Channel estimation."""
