"""Many nights of a suite: each measurement against the date, and where it stepped."""
