"""Other operators, whose arrivals feed the planner's buses: their trips, stops and dates."""
