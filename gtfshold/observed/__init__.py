"""From AVL exports and GTFS-Realtime to stop events on the timetable.

:func:`events.read_events` does it all. :mod:`layouts` finds the tables and their columns,
:mod:`matching` turns each into :mod:`records` by :mod:`placing` its rows, and :mod:`realtime` does
so for snapshots.
"""
