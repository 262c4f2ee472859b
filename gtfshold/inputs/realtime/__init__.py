"""GTFS-Realtime snapshots as tables."""
