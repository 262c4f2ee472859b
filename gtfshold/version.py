"""The version of gtfshold."""

__version__ = "0.1.0"
