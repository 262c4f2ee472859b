"""GTFS-Realtime laid over a feed.

For one snapshot: :mod:`trips` matches a trip descriptor to a day trip, :mod:`predictions` spells
out a trip update stop by stop, and :mod:`paths` places a position along its trip.

For a whole recording: :mod:`last_words` and :mod:`tracks` find when buses passed their stops, from
updates and from positions, and :mod:`stop_events` makes one set of records of both.
"""
