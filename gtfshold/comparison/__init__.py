"""What a new timetable does to transfers. No id is trusted to survive from one feed to the next."""
