"""Trying the rules on days: simulated ones, and observed ones. No cost formula is shared."""
