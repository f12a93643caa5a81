"""Keeps tilt commands within the torque that the firmware's attitude loop can give."""

from firmware_bridge.messages import Telemetry
from onboard.calibration.estimate import VehicleEstimate

OLDEST_INTEGRALS = 0.5
LIGHT_LOAD, SLACK_GAIN = 0.5, 2.0  # the limit widens by this many M₀ for each M₀ under that
ALLOWANCE = 0.01  # rad, since the fit puts c a little too high


def within_authority(
    t: float,
    angles: tuple[float, float],
    vehicle: VehicleEstimate,
    heard: Telemetry | None,
    drift: complex,
) -> tuple[float, float]:
    """Roll and pitch. `drift` is the true tilt less the firmware's estimate, forward + i·left.

    In the terms of `MomentFit`: beyond the airspeed at which M = M₀ the vehicle rocks ever harder,
    whatever it is told. It takes the tilt M/c to hold against the drag. So, on each axis,

        |u + I| ≤ M₀·(1 + 1/c)

    lets the airspeed come up to that limit, but not pass it. In a stronger wind the vehicle yields.
    Far from that airspeed there is time to act, so the limit is wider.
    """
    if not (heard and (integrals := heard.integrals)) or t - heard.received > OLDEST_INTEGRALS:
        return angles
    slack = SLACK_GAIN * max(LIGHT_LOAD - vehicle.torque_load, 0.0)
    most = integrals.saturation * (1 + 1 / vehicle.moment_gain + slack) + ALLOWANCE
    return (
        _within(angles[0], integrals.roll - drift.imag, most),
        _within(angles[1], integrals.pitch + drift.real, most),
    )


def _within(angle: float, added: float, most: float) -> float:
    """Toward level, and never past it."""
    return min(max(angle, min(-most - added, 0.0)), max(most - added, 0.0))
