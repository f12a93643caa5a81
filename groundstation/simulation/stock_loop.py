"""The Crazyflie firmware's attitude loop at its default gains: angle PIDs over rate PIDs."""

import math

from firmware_bridge.integrals import MOST_OUTPUT_COUNTS
from firmware_bridge.messages import Command
from firmware_bridge.units import from_degrees, thrust_from_counts
from groundstation.simulation.rigid_body import MOTORS_AT_REST, AttitudeLoop, Motors, mix
from groundstation.simulation.tilt_filter import TiltFilter
from models.arrays import Quaternion, Vector3
from models.vehicle import GRAVITY, Airframe

Gains = tuple[float, float, float, float]  # P, I, D, and the limit of the integral

# In the firmware's units: degrees in, and degrees a second or motor counts out.
ANGLE_GAINS: Gains = (6.0, 3.0, 0.0, 20.0)
RATE_GAINS: dict[bool, Gains] = {False: (250, 500, 2.5, 33.3), True: (200, 400, 2.5, 33.3)}
YAW_GAINS: Gains = (6.0, 1.0, 0.35, 360.0)
YAW_RATE_GAINS: Gains = (120.0, 16.7, 0.0, 166.7)
DEGREE = from_degrees(1.0)
COUNT = thrust_from_counts(1.0)
MOST_OUTPUT = MOST_OUTPUT_COUNTS * COUNT
TAU = math.tau


class Pid:
    """With the derivative on the measurement, so that a step of the target gives no kick."""

    def __init__(self, gains: Gains, unit: float = 1.0) -> None:
        """`unit` is the output in SI for one of the firmware's, over a degree in radians."""
        self._p, self._i, self._d = unit * gains[0], unit * gains[1], unit * gains[2]
        self._limit, self._integral = gains[3] * DEGREE, 0.0

    @property
    def integral_output(self) -> float:
        return self._i * self._integral

    def output(self, dt: float, error: float, measured_rate: float) -> float:
        integral = self._integral + dt * error
        if abs(integral) > self._limit:
            integral = math.copysign(self._limit, integral)
        self._integral = integral
        return self._p * error + self._i * integral - self._d * measured_rate


class StockLoop(AttitudeLoop):
    def __init__(self, airframe: Airframe, tilt_filter: TiltFilter) -> None:
        self.period = 0.002
        self._airframe, self._filter = airframe, tilt_filter
        self._least = airframe.motor_thrust_min / airframe.motor_thrust_max
        self._last_p = self._last_q = 0.0  # by the gyro
        self._last_dt = math.inf
        self._running = False

    def attitude(self, quaternion: Quaternion) -> Vector3:
        return self._filter.attitude(quaternion)

    def integrals(self) -> dict[str, float]:
        """By the firmware's names and in its units, with its negated pitch."""
        if not self._running:
            return {}
        return {
            "pid_attitude.roll_outI": self._roll.integral_output / DEGREE,
            "pid_attitude.pitch_outI": -self._pitch.integral_output / DEGREE,
            "pid_rate.roll_outI": self._roll_rate.integral_output / COUNT,
            "pid_rate.pitch_outI": -self._pitch_rate.integral_output / COUNT,
        }

    def motors(
        self,
        dt: float,
        command: Command,
        velocity: Vector3,
        quaternion: Quaternion,
        rates: Vector3,
        wind: Vector3,
    ) -> Motors:
        roll, pitch, yaw = self._filter.attitude(quaternion)
        dp, dq, dr = self._filter.update(dt, velocity, quaternion, wind)
        p, q, r = rates[0] + dp, rates[1] + dq, rates[2] + dr
        since = max(self._last_dt, self.period)  # a shorter step would magnify the noise
        p_rate, q_rate = (p - self._last_p) / since, (q - self._last_q) / since
        self._last_p, self._last_q, self._last_dt = p, q, dt
        roll_target, pitch_target = command.roll, command.pitch
        yaw_rate, thrust = command.yaw_rate, command.thrust
        if not thrust:
            self._running = False
            return MOTORS_AT_REST
        if not self._running:
            self._start(yaw)
        self._heading_setpoint += dt * yaw_rate
        heading_error = math.remainder(self._heading_setpoint - yaw, TAU)
        x = self._roll_rate.output(dt, self._roll.output(dt, roll_target - roll, 0) - p, p_rate)
        y = self._pitch_rate.output(dt, self._pitch.output(dt, pitch_target - pitch, 0) - q, q_rate)
        z = self._yaw_rate.output(dt, self._yaw.output(dt, heading_error, r) - r, 0)
        x, y, z = _within_output(x), _within_output(y), _within_output(z)
        return mix(thrust, x / 2, y / 2, z, self._least)

    def _start(self, yaw: float) -> None:
        """Zero thrust empties every integral."""
        self._running, self._heading_setpoint = True, yaw
        rate_gains, unit = RATE_GAINS[self._airframe.brushless], COUNT / DEGREE
        self._roll, self._pitch, self._yaw = Pid(ANGLE_GAINS), Pid(ANGLE_GAINS), Pid(YAW_GAINS)
        self._roll_rate, self._pitch_rate = Pid(rate_gains, unit), Pid(rate_gains, unit)
        self._yaw_rate = Pid(YAW_RATE_GAINS, unit)


def _within_output(output: float) -> float:
    return min(max(output, -MOST_OUTPUT), MOST_OUTPUT)


def lever_for(airframe: Airframe, drag_tilt_gain: float, thrust_slope: float) -> float:
    """The lever that gives `Vehicle.drag_tilt_gain`: lever·m·g over the loop's torque a radian."""
    output = ANGLE_GAINS[0] * RATE_GAINS[airframe.brushless][0] * COUNT / DEGREE
    stiffness = math.sqrt(2) * airframe.arm * airframe.motor_thrust_max * thrust_slope * output
    return drag_tilt_gain * stiffness / (airframe.mass * GRAVITY)
