"""From a timetable to service days, hubs, connections and banks."""
