"""The Analysis object: its steps, tables and sentences, its folder, and a planner's edits."""
