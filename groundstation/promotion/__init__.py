"""Retraining at the ground station: a candidate from all logs so far, and whether it may fly."""
