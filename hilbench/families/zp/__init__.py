"""Precoded blocks, parted by zeros."""
