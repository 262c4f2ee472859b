"""What really happened to transfers, counted from observed times with no model."""
