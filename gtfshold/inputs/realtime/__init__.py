"""GTFS-Realtime, before it is matched to a feed.

:mod:`messages` parses one snapshot into typed records. :mod:`playback` gives the snapshots at some
paths in time order, from files and archives, from a :mod:`recording`, or from a
:mod:`position_log`.
"""
