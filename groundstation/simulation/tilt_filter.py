"""The firmware's IMU and its estimate of the attitude."""

import math

import numpy as np

from groundstation.simulation.noise import WhiteNoise
from groundstation.simulation.rotations import body_axes, length
from groundstation.simulation.scenario import FilterKind
from models.arrays import Quaternion, Vector3
from models.vehicle import GRAVITY

# Standard deviations: of a sample in flight, and of the bias that calibration leaves.
GYRO_NOISE, GYRO_BIAS = 0.01, 0.0005
ACCELEROMETER_NOISE, ACCELEROMETER_BIAS = 0.3, 0.05
KALMAN_GAIN = 2.0  # 1/s


class TiltFilter:
    """Keeps u, the direction in the room that the firmware takes for up.

    A perfect gyro leaves u as it is, whatever the body does. Its errors b turn it, and the filter
    pulls it toward a direction f: u' = k·(f − (f·u)·u) + u × b.

    For `complementary`, f is the accelerometer's, so lasting acceleration passes for tilt. `kalman`
    is a stand-in for a filter that is fed with positions: it knows the acceleration, but takes the
    wind's push for tilt. For `exact`, f is the true up.
    """

    def __init__(
        self, kind: FilterKind, gain: float, drag: float, rng: np.random.Generator | None
    ) -> None:
        """`gain` is the complementary filter's k, and `drag` is in 1/s. No `rng`, no IMU errors."""
        self._feels_acceleration, self._feels_wind = kind == "complementary", kind == "kalman"
        self._gain, self._drag = gain if self._feels_acceleration else KALMAN_GAIN, drag
        self._noise = WhiteNoise(rng)
        self._gyro_bias = self._noise.vector(GYRO_BIAS)
        self._accelerometer_bias = self._noise.vector(ACCELEROMETER_BIAS)
        self._up: Vector3 = (0.0, 0.0, 1.0)
        self._yaw_error = 0.0
        self._last_velocity: Vector3 = (0.0, 0.0, 0.0)
        self._last_dt = math.inf

    def attitude(self, quaternion: Quaternion) -> Vector3:
        """Roll and pitch from u in the body's axes. Yaw is the turn about u."""
        a, b, c = body_axes(quaternion)
        x, y, z = self._up
        forward, left = a[0] * x + a[1] * y + a[2] * z, b[0] * x + b[1] * y + b[2] * z
        up = c[0] * x + c[1] * y + c[2] * z
        return (
            math.atan2(left, up),
            math.atan2(-forward, length(left, up, 0.0)),
            math.atan2(a[1] - y * a[2], a[0] - x * a[2]) + self._yaw_error,
        )

    def update(
        self, dt: float, velocity: Vector3, quaternion: Quaternion, wind: Vector3
    ) -> Vector3:
        """Move the filter on by `dt`. Returns the gyro's error in this step."""
        a, b, c = body_axes(quaternion)
        dp, dq, dr = self._noise.vector(GYRO_NOISE)
        dp, dq, dr = self._gyro_bias[0] + dp, self._gyro_bias[1] + dq, self._gyro_bias[2] + dr
        sx, sy, sz = self._noise.vector(ACCELEROMETER_NOISE)
        fx, fy, fz = 0.0, 0.0, GRAVITY
        if self._feels_acceleration:
            # From the change of velocity, so that it feels the floor and any outside push too.
            bias, last, since = self._accelerometer_bias, self._last_velocity, self._last_dt
            self._last_velocity, self._last_dt = velocity, dt
            sx, sy, sz = bias[0] + sx, bias[1] + sy, bias[2] + sz
            fx += (velocity[0] - last[0]) / since + a[0] * sx + b[0] * sy + c[0] * sz
            fy += (velocity[1] - last[1]) / since + a[1] * sx + b[1] * sy + c[1] * sz
            fz += (velocity[2] - last[2]) / since + a[2] * sx + b[2] * sy + c[2] * sz
        elif self._feels_wind:
            fx, fy = -self._drag * wind[0], -self._drag * wind[1]
        pull = self._gain / (length(fx, fy, fz) or 1.0)
        ux, uy, uz = self._up
        wx = a[0] * dp + b[0] * dq + c[0] * dr
        wy = a[1] * dp + b[1] * dq + c[1] * dr
        wz = a[2] * dp + b[2] * dq + c[2] * dr
        # Normalising takes away the part along u.
        x = ux + dt * (pull * fx + uy * wz - uz * wy)
        y = uy + dt * (pull * fy + uz * wx - ux * wz)
        z = uz + dt * (pull * fz + ux * wy - uy * wx)
        size = length(x, y, z)
        self._up = x / size, y / size, z / size
        self._yaw_error += dt * wz
        return dp, dq, dr
