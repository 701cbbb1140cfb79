"""The jobs of a test bench: runs, replays, regression and calibration."""
