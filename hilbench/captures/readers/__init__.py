"""One reader for each container. Each is `read(source, encoding) -> Capture`."""
