"""Where events go, and where positions come from."""
