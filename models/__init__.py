"""The mathematics: vehicles, nominal dynamics, Gaussian processes and the model file."""

from models.build import use_compiled

use_compiled()
