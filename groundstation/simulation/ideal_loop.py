"""An attitude loop that sees the truth and follows the airframe's published response."""

import math

from firmware_bridge.messages import Command
from groundstation.simulation.plant import TrueState
from groundstation.simulation.rigid_body import MOTORS_AT_REST, AttitudeLoop, Motors, mix
from groundstation.simulation.rotations import to_angles
from models.arrays import Quaternion, Vector3
from models.vehicle import YAW_LEVER, Airframe

# The rate loop's derivative term shortens the motors' lag to this, as far as torque goes.
TORQUE_LAG = 0.012
HEADING_GAIN = 2.0
YAW_RATE_GAIN = 8.0
TAU = math.tau


class IdealLoop(AttitudeLoop):
    """φ'' = −aφ − bφ' + c·command, but for `TORQUE_LAG` and saturation.

    The angle loop asks for the rate (c·command − a·φ)/b, and the rate loop for b times the rate's
    error.
    """

    def __init__(self, airframe: Airframe, state: TrueState) -> None:
        self.period = 0.005
        self._response, self._inertia = airframe.attitude_loop, airframe.inertia
        self._least = airframe.motor_thrust_min / airframe.motor_thrust_max
        self._lead = max(airframe.thrust_lag / TORQUE_LAG, 1.0)
        torque = 4 * airframe.arm * airframe.motor_thrust_max
        self._tilting, self._turning = torque / math.sqrt(2), torque * YAW_LEVER
        self._heading_setpoint = to_angles(state.quaternion)[2]
        self._last_rates, self._last_dt = state.body_rates, self.period

    def attitude(self, quaternion: Quaternion) -> Vector3:
        return to_angles(quaternion)

    def motors(
        self,
        dt: float,
        command: Command,
        velocity: Vector3,
        quaternion: Quaternion,
        rates: Vector3,
        wind: Vector3,
    ) -> Motors:
        roll, pitch, yaw = to_angles(quaternion)
        p, q, r = rates
        dp, dq = (
            (p - self._last_rates[0]) / self._last_dt,
            (q - self._last_rates[1]) / self._last_dt,
        )
        self._last_rates, self._last_dt = rates, dt
        roll_target, pitch_target = command.roll, command.pitch
        yaw_rate, thrust = command.yaw_rate, command.thrust
        if thrust < self._least:
            self._heading_setpoint = yaw
            return MOTORS_AT_REST
        a, b, c = self._response
        dp += self._lead * (c * roll_target - a * roll - b * p - dp)
        dq += self._lead * (c * pitch_target - a * pitch - b * q - dq)
        self._heading_setpoint += dt * yaw_rate
        heading_error = math.remainder(self._heading_setpoint - yaw, TAU)
        dr = YAW_RATE_GAIN * (yaw_rate + HEADING_GAIN * heading_error - r)
        jx, jy, jz = self._inertia
        x, y, z = jx * dp / self._tilting, jy * dq / self._tilting, jz * dr / self._turning
        return mix(thrust, x, y, z, self._least)
