"""Estimator, MPC and the controller that joins them. No clock, socket or file."""
