"""From AVL exports and GTFS-Realtime to stop events on the timetable.

:func:`events.read_events` does it all. :mod:`layouts` finds the tables and their columns,
:mod:`placing` and :mod:`matching` turn each into :mod:`records`, and :mod:`realtime` does so for
snapshots.
"""
