"""Stand-in radios that the real vendor libraries talk to. See docs/guides/stand-ins.md."""
