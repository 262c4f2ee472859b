"""Holding rules for the timed transfers in a GTFS feed."""

__version__ = "0.1.0"
