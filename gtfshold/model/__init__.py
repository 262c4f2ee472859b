"""Lateness, waiting time and optimal holds: mathematics only, with no GTFS and no files."""
