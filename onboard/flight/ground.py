"""Leaving the floor with an unknown thrust scale."""

from firmware_bridge.units import MAX_THRUST
from models.vehicle import GRAVITY, Airframe, Vehicle
from onboard.recovery.motion_filter import LIFTED
from onboard.supervisor.pose_screen import Motion, PoseScreen

# Thrust in multiples of the expected hover thrust, which may be off by a factor 0.71 to 1.67.
RAMP_START, RAMP_END = 0.62, 1.9
RAMP_RATE = 0.6  # 1/s
BACK_OFF = 0.4  # below the present thrust, the vehicle is sure to sink
SETTLE_TIME = 1.5  # for a hop without poses to end
FULL_THRUST_TIME = 1.0
FELT_CLIMB, FELT_WITHIN = 0.15, 0.6  # m/s, and s from the last pose
FIT_STEP = 0.01


class ThrustRamp:
    """Raises the thrust, level and open loop, until the poses show that the vehicle has lifted."""

    def __init__(self, vehicle: Vehicle, airframe: Airframe, most_thrust: float) -> None:
        self._vehicle = vehicle
        hovers = vehicle.hover_thrust, airframe.vehicle().hover_thrust
        self._unit = min(hovers)
        self._least, self._most = RAMP_START * self._unit, min(RAMP_END * max(hovers), most_thrust)
        self._thrust = self._least
        self._sent: list[tuple[float, float]] = []  # time and thrust
        self._time_at_most = 0.0

    @property
    def exhausted(self) -> bool:
        return self._time_at_most >= FULL_THRUST_TIME

    def thrust(self, t: float, dt: float, in_touch: bool) -> float:
        """Without poses it might lift unseen, and without radio leap, so it steps back."""
        if in_touch:
            self._thrust = min(self._thrust + RAMP_RATE * self._unit * dt, self._most)
            self._time_at_most += dt * (self._thrust == self._most)
        thrust = self._thrust if in_touch else self._backed_off()
        self._sent.append((t, thrust))
        return thrust

    def thrust_scale(self, t: float, height: float) -> float:
        """The k at which z'' = k·(lagged thrust) − g gives `height` at `t`, by bisection."""
        lagged = self._lagged_thrust(t)
        low, high = GRAVITY / MAX_THRUST / 1.2, GRAVITY / self._least * 1.2
        for _ in range(9):
            scale = (low + high) / 2
            z = climb_rate = 0.0
            for thrust in lagged:
                climb_rate += FIT_STEP * (scale * thrust - GRAVITY)
                z += FIT_STEP * climb_rate
                if z < 0.0:
                    z = climb_rate = 0.0
            low, high = (scale, high) if z < height else (low, scale)
        return (low + high) / 2

    def _backed_off(self) -> float:
        return max(self._thrust - BACK_OFF * self._unit, 0.8 * self._least)

    def _lagged_thrust(self, end: float) -> list[float]:
        vehicle = self._vehicle
        t, thrust, lagged = self._sent[0][0], 0.0, []
        ends = [*(sent for sent, _ in self._sent[1:]), end]
        for (_, command), until in zip(self._sent, ends, strict=True):
            while t < min(until, end - vehicle.delay):
                thrust += (command - thrust) * FIT_STEP / (vehicle.thrust_lag + FIT_STEP / 2)
                lagged.append(thrust)
                t += FIT_STEP
        return lagged


def lift_off(screen: PoseScreen, felt: Motion | None, floor: float) -> tuple[float, float] | None:
    """A time and a height at which the vehicle was up: by the poses, or else by dead reckoning."""
    if screen.position[2] - floor > LIFTED:
        return screen.t, screen.position[2] - floor
    if felt and felt.t - screen.t < FELT_WITHIN and felt.velocity[2] > FELT_CLIMB:
        return (felt.t, felt.position[2] - floor) if felt.position[2] - floor > LIFTED else None
    return None
