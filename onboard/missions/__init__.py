"""Mission files and the trajectories that they describe."""
