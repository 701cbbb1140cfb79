"""Equalizers on plain arrays."""
