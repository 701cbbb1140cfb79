"""DVB-T (ETSI EN 300 744), receive only."""
