"""Devices behind one interface. Vendor libraries are imported here alone."""
