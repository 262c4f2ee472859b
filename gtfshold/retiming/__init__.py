"""Changes to a timetable: proposing, applying and weighing them. See docs/retiming.md."""
