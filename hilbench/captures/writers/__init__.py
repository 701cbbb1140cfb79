"""What each container needs around its samples."""
