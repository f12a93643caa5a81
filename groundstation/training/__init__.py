"""Identification of the vehicle and training of the long-term GP."""
