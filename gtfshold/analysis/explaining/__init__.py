"""The parts of what ``gtfshold explain`` prints. Each function gives lines of text."""
