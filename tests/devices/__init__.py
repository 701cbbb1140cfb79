"""Stand-in radios that the real vendor libraries talk to. See docs/stand-ins.md."""
