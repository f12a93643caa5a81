"""The mathematics: vehicles, nominal dynamics, Gaussian processes and the model file."""
