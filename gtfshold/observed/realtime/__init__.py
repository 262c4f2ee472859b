"""GTFS-Realtime laid over a feed, for the board and for recordings alike.

:mod:`descriptors` matches a trip descriptor to a day trip, and :mod:`predictions` spells out a trip
update stop by stop. :mod:`positions` places a bus along its trip, and :mod:`tracks` follows it.
For a recording, :mod:`stop_events` makes records of the tracks and of the last predictions.
"""
