"""Settings for imported flights, which bring no configuration of their own.

They were tuned for prediction on the six NanoBench training flights of docs/training.md. The
flight's defaults are tuned for tracking, which rewards quicker and noisier learning.
"""

from msgspec.structs import replace

from groundstation.flights.flight_data import FlightData
from onboard.config import Config
from onboard.config.control import EstimatorConfig, GpConfig

# Such a residual is mostly the vehicle's own and hardly the room's: its errors pass quickly.
IMPORTED_RUN = 5
IMPORTED_ESTIMATOR = EstimatorConfig(tilt_handover=0.08)
IMPORTED_GP = GpConfig(
    inputs=("position", "velocity", "attitude", "thrust"),
    noise_std=0.2,
    jump_sigmas=1e3,
    spike_share=0.22,
    constant_std=0.27,
    local_std=0.07,
    linear_std=0.1,
    trust_std=0.6,
    forgetting=0.997,
    shape_forgetting=0.988,
    online_forgetting=0.99,
)


def prediction_config(flight: FlightData) -> Config:
    if not flight.imported:
        return flight.config
    return replace(flight.config, estimator=IMPORTED_ESTIMATOR, gp=IMPORTED_GP)
