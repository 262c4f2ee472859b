"""Observed vehicle times: reading them, and fitting lateness to them."""
