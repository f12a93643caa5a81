"""Logged flights as arrays, replayed, and flown again."""
