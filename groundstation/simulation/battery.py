"""A one-cell pack that drains, sags under load and takes thrust with it."""

from groundstation.simulation.scenario import BatterySettings

HOVER_LOAD = 0.65
SAG_TIME = 0.2
LOW_FOR_SECONDS = 5.0
# One motor's thrust in N, as a cubic in its voltage, and the voltage that gives full scale.
THRUST_CURVE = (-0.024765, 0.065238, -0.026793, 0.006777)
FULL_SCALE_VOLTAGE = 3.08
# The firmware's compensation is exact at this voltage: a fresh pack's in a hover.
COMPENSATED_VOLTAGE = 3.8


def _motor_thrust(voltage: float) -> float:
    c0, c1, c2, c3 = THRUST_CURVE
    return max(c0 + voltage * (c1 + voltage * (c2 + voltage * c3)), 0.0)


class Battery:
    def __init__(self, settings: BatterySettings, low_voltage: float) -> None:
        self.voltage = settings.voltage
        self._settings = settings
        self._low_voltage = low_voltage
        self._resting = settings.voltage
        self._load = 0.0
        self._low_for = 0.0

    def update(self, dt: float, thrust: float, drop: float) -> None:
        """`thrust` is the command's share of full scale; `drop` is a fault's loss in volts."""
        settings = self._settings
        self._load += min(dt / SAG_TIME, 1.0) * (thrust / HOVER_LOAD - self._load)
        if self._resting > settings.lowest_voltage:
            self._resting -= settings.drain_v_per_min / 60 * self._load * dt
        self.voltage = max(self._resting - settings.sag_v * self._load - drop, 0.0)
        self._low_for = self._low_for + dt if self.voltage < self._low_voltage else 0.0

    @property
    def low(self) -> bool:
        """The firmware's flag."""
        return self._low_for >= LOW_FOR_SECONDS

    @property
    def thrust_factor(self) -> float:
        loss = self._settings.thrust_loss_per_v * (COMPENSATED_VOLTAGE - self.voltage)
        return max(1 - loss, 0.0)

    @property
    def motor_ceiling(self) -> float:
        if self.voltage >= FULL_SCALE_VOLTAGE:
            return 1.0
        return _motor_thrust(self.voltage) / _motor_thrust(FULL_SCALE_VOLTAGE)
