"""Test sequences and scrambling."""
