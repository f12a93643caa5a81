"""Timing the controller."""
