"""Live runs on a screen, from their ZMQ events alone."""
