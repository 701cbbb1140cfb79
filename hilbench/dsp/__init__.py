"""Signal processing stages on plain arrays. None of them knows a link family or a setting."""
