"""Fitting lateness, choosing holds, and trying them on observed and simulated days."""
