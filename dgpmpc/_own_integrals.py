"""The firmware's integrals as the vehicle's model gives them, for a loop that has no telemetry."""

import cmath
import math

from msgspec.structs import replace

from firmware_bridge.integrals import INTEGRAL_VARIABLES, integrals_of
from firmware_bridge.messages import Telemetry
from firmware_bridge.releases import stock_gains
from models.vehicle import GRAVITY, Airframe
from onboard.control.estimator import Estimator


def modelled_integrals(t: float, estimator: Estimator, airframe: Airframe) -> Telemetry | None:
    """I = −c·(the part of the drag whose moment they have taken over)/g, at the stock gains."""
    stock = integrals_of(dict.fromkeys(INTEGRAL_VARIABLES, 0.0), stock_gains(airframe.brushless))
    if not (stock and airframe.stock_loop):
        return None
    moment = estimator.model_state.moment
    worth = -estimator.vehicle.drag_tilt_gain * (moment.rate_integral + moment.angle_integral)
    worth *= cmath.rect(1 / GRAVITY, -estimator.heading)
    return Telemetry(t, math.nan, integrals=replace(stock, roll=-worth.imag, pitch=worth.real))
