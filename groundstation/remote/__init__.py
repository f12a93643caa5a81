"""Remote control of the onboard service, and retraining after its missions."""
