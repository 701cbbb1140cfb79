"""HTML reports and the live monitor."""
