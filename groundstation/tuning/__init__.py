"""Choosing the controller's settings for one vehicle, its cameras and its room."""
