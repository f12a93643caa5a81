"""The firmware's IMU and its estimate of the attitude."""

import math
from collections.abc import Iterator

import numpy as np

from groundstation.simulation.plant import TrueState
from groundstation.simulation.rotations import body_axes
from groundstation.simulation.scenario import FilterKind
from models.arrays import Vector3
from models.vehicle import GRAVITY

# Standard deviations: of a sample in flight, and of the bias that calibration leaves.
GYRO_NOISE, GYRO_BIAS = 0.01, 0.0005
ACCELEROMETER_NOISE, ACCELEROMETER_BIAS = 0.3, 0.05
KALMAN_GAIN = 2.0  # 1/s
NOISE_BLOCK = 1000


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
        self._kind, self._drag = kind, drag
        self._gain = gain if kind == "complementary" else KALMAN_GAIN
        self._errors = _imu_errors(rng)
        self._up: Vector3 = (0.0, 0.0, 1.0)
        self._yaw_error = 0.0
        self._last: tuple[Vector3, float] | None = None  # velocity, and the step since

    def attitude(self, state: TrueState) -> Vector3:
        return self._angles(*body_axes(state.quaternion))

    def update(self, dt: float, state: TrueState, wind: Vector3) -> tuple[Vector3, Vector3]:
        """The estimated attitude and the gyro's rates now. Then the filter moves on by `dt`."""
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = axes = body_axes(state.quaternion)
        attitude = self._angles(*axes)
        dp, dq, dr, sx, sy, sz = next(self._errors)
        fx, fy, fz = 0.0, 0.0, GRAVITY
        if self._kind == "complementary":
            # From the change of velocity, so that it feels the floor and any outside push too.
            (vx, vy, vz), ((ox, oy, oz), since) = state.velocity, self._last or (state.velocity, dt)
            self._last = state.velocity, dt
            fx += (vx - ox) / since + ax * sx + bx * sy + cx * sz
            fy += (vy - oy) / since + ay * sx + by * sy + cy * sz
            fz += (vz - oz) / since + az * sx + bz * sy + cz * sz
        elif self._kind == "kalman":
            fx, fy = -self._drag * wind[0], -self._drag * wind[1]
        pull, (ux, uy, uz) = self._gain / (math.hypot(fx, fy, fz) or 1.0), self._up
        wx, wy, wz = (
            ax * dp + bx * dq + cx * dr,
            ay * dp + by * dq + cy * dr,
            az * dp + bz * dq + cz * dr,
        )
        # Normalising takes away the part along u.
        x = ux + dt * (pull * fx + uy * wz - uz * wy)
        y = uy + dt * (pull * fy + uz * wx - ux * wz)
        z = uz + dt * (pull * fz + ux * wy - uy * wx)
        length = math.hypot(x, y, z)
        self._up = x / length, y / length, z / length
        self._yaw_error += dt * wz
        p, q, r = state.body_rates
        return attitude, (p + dp, q + dq, r + dr)

    def _angles(self, a: Vector3, b: Vector3, c: Vector3) -> Vector3:
        """Roll and pitch from u in the body's axes. Yaw is the turn about u."""
        x, y, z = self._up
        forward, left = a[0] * x + a[1] * y + a[2] * z, b[0] * x + b[1] * y + b[2] * z
        up = c[0] * x + c[1] * y + c[2] * z
        return (
            math.atan2(left, up),
            math.atan2(-forward, math.hypot(left, up)),
            math.atan2(a[1] - y * a[2], a[0] - x * a[2]) + self._yaw_error,
        )


def _imu_errors(rng: np.random.Generator | None) -> Iterator[list[float]]:
    """Bias plus noise, of the gyro's three axes and the accelerometer's."""
    while rng is None:
        yield [0.0] * 6
    bias = np.repeat([GYRO_BIAS, ACCELEROMETER_BIAS], 3) * rng.standard_normal(6)
    noise = np.repeat([GYRO_NOISE, ACCELEROMETER_NOISE], 3)
    while True:
        yield from (bias + noise * rng.standard_normal((NOISE_BLOCK, 6))).tolist()
