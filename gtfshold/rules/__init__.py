"""From a day's connections to holding rules: riders, limits, knock-on and timetable advice."""
