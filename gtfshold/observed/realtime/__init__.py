"""GTFS-Realtime laid over a feed, for the board and for recordings alike.

:mod:`descriptors` matches a trip descriptor to a day trip, and :mod:`predictions` spells out a trip
update stop by stop. :mod:`tracks` follows each bus along its trip by its positions.
For a recording, :mod:`stop_events` makes records of the tracks and of the last predictions.
"""
