"""Logged flights replayed through the flight code, and flown again in closed loop."""
