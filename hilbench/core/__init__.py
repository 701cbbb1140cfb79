"""Settings, frame layout, event records and errors."""
