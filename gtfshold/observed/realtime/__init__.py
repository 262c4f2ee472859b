"""GTFS-Realtime laid over a feed.

For one snapshot: :mod:`descriptors` matches a trip descriptor to a day trip, :mod:`predictions`
spells out a trip update stop by stop, and :mod:`positions` places a bus along its trip.

For a whole recording: :mod:`passings` finds when buses passed their stops, from updates and from
positions, and :mod:`stop_events` makes one set of records of both.
"""
