"""A day's connections, each with its τ, its bank and its kind. Start at ``connector``."""
