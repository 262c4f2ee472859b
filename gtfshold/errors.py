"""The one exception that bad input raises."""


class GtfsholdError(ValueError):
    """Input that cannot be used. The message names the cause and the way out."""
