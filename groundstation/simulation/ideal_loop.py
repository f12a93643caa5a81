"""An attitude loop that sees the truth and follows the airframe's published response."""

import math

from firmware_bridge.messages import Command
from groundstation.simulation.plant import TrueState
from groundstation.simulation.rigid_body import MOTORS_AT_REST, Motors, mix
from groundstation.simulation.rotations import to_angles
from models.arrays import Vector3
from models.vehicle import YAW_LEVER, Airframe

# The rate loop's derivative term shortens the motors' lag to this, as far as torque goes.
TORQUE_LAG = 0.012
HEADING_GAIN = 2.0
YAW_RATE_GAIN = 8.0


class IdealLoop:
    """φ'' = −aφ − bφ' + c·command, but for `TORQUE_LAG` and saturation.

    The angle loop asks for the rate (c·command − a·φ)/b, and the rate loop for b times the rate's
    error.
    """

    period = 0.005

    def __init__(self, airframe: Airframe, state: TrueState) -> None:
        self._airframe = airframe
        self._heading_setpoint = to_angles(state.quaternion)[2]
        self._last_rates, self._last_dt = state.body_rates, self.period

    def attitude(self, state: TrueState) -> Vector3:
        return to_angles(state.quaternion)

    def integrals(self) -> dict[str, float]:
        return {}

    def motors(self, dt: float, command: Command, state: TrueState, wind: Vector3) -> Motors:
        frame, (roll, pitch, yaw) = self._airframe, to_angles(state.quaternion)
        (p, q, r), (last_p, last_q, _) = state.body_rates, self._last_rates
        dp, dq = (p - last_p) / self._last_dt, (q - last_q) / self._last_dt
        self._last_rates, self._last_dt = state.body_rates, dt
        least = frame.motor_thrust_min / frame.motor_thrust_max
        if command.thrust < least:
            self._heading_setpoint = yaw
            return MOTORS_AT_REST
        a, b, c = frame.attitude_loop
        lead = max(frame.thrust_lag / TORQUE_LAG, 1.0)
        dp += lead * (c * command.roll - a * roll - b * p - dp)
        dq += lead * (c * command.pitch - a * pitch - b * q - dq)
        self._heading_setpoint += dt * command.yaw_rate
        heading_error = math.remainder(self._heading_setpoint - yaw, math.tau)
        dr = YAW_RATE_GAIN * (command.yaw_rate + HEADING_GAIN * heading_error - r)

        (jx, jy, jz), torque = frame.inertia, 4 * frame.arm * frame.motor_thrust_max
        tilting, turning = torque / math.sqrt(2), torque * YAW_LEVER
        return mix(command.thrust, jx * dp / tilting, jy * dq / tilting, jz * dr / turning, least)
