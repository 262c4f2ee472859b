"""Readers for what users bring: feeds, observed times, ridership and settings."""
