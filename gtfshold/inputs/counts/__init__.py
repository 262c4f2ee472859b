"""Counted riders: loads (GTFS-ride, TIDES or a plain table) and transfer counts."""
