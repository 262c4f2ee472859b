"""A GTFS feed, from wherever it is, as a :class:`Timetable`."""
