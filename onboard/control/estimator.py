"""The state from delayed, noisy poses, and the residual acceleration that the GPs learn.

Horizontal vectors are complex numbers x + iy, which halves the arithmetic of every pose.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmware_bridge.messages import Command
from models.arrays import Array, Vector3
from models.attitude import tilt_and_heading, tilt_of
from models.dynamics import MAX_TILT_SQUARED
from models.vehicle import GRAVITY, Vehicle
from onboard.config.control import EstimatorConfig
from onboard.control.actuators import AttitudeLoop, CommandHistory

MAX_SUBSTEP = 0.016
MIN_SAMPLE_SPAN = 0.075  # a shorter span would be mostly noise, so fast loops learn less often
MAX_SAMPLE_GAP = 0.06  # between poses
MAX_COAST_BACKLOG = 0.4  # without poses the filter trails the clock by at most this
MAX_TILT_BIAS = 0.15
HEADING_RATE = 30.0  # 1/s, of the low-pass on the measured heading and tilt


class Pose(NamedTuple):
    t: float  # when it was true
    position: Vector3
    quaternion: tuple[float, float, float, float]


class Sample(NamedTuple):
    """The mean residual acceleration over a short span, and the full GP input at its middle."""

    t: float
    inputs: Array
    residual: Array


class _State(NamedTuple):
    t: float
    xy: complex
    z: float
    vxy: complex
    vz: float
    tilt: complex
    tilt_rate: complex
    thrust: float  # the lagged command, as a share


class Estimator:
    """A Kalman filter on [p, v, d] per axis, driven by the nominal model's acceleration.

    d is a random walk that absorbs whatever the model lacks, so that v has no bias in wind. Tilt
    follows the commands and is pulled lightly toward the measurement: raw attitude would feed the
    ringing of the attitude loop back into the controller.
    """

    def __init__(
        self, vehicle: Vehicle, settings: EstimatorConfig | None = None, heading: float = 0.0
    ) -> None:
        """`heading` serves for commands that are noted before the first pose."""
        self._vehicle = vehicle
        self._settings = settings or EstimatorConfig()
        self._loop = AttitudeLoop(vehicle)
        self._commands = CommandHistory()
        self._state = _State(-math.inf, 0j, 0.0, 0j, 0.0, 0j, 0j, 0.0)
        self._dxy, self._dz = 0j, 0.0
        self._covariance = (1.0, 0.0, 0.0, 1.0, 0.0, 1.0)  # pp, pv, pd, vv, vd, dd
        self._grounded = False
        self._measured_tilt = self._expected_tilt = self._expected_rate = 0j
        self._span_start: _State | None = None
        self._gained_xy, self._gained_z = 0j, 0.0  # ∫ residual dt since the span's start
        self.t = -math.inf  # of the last pose
        self.heading = heading
        self.thrust_scale = vehicle.thrust_scale
        self.tilt_bias = 0j  # tilt that the vehicle takes beyond its command, as by a bad trim

    @property
    def tilt(self) -> tuple[float, float]:
        """As measured, lightly smoothed."""
        return self._measured_tilt.real, self._measured_tilt.imag

    @property
    def expected_tilt(self) -> tuple[float, float]:
        """From the commands alone."""
        return self._expected_tilt.real, self._expected_tilt.imag

    @property
    def velocity_variance(self) -> float:
        return self._covariance[3]

    @property
    def position_variance(self) -> float:
        return self._covariance[0]

    def set_thrust_scale(self, thrust_scale: float) -> None:
        """Change the scale, and d with it, so that the estimated acceleration does not jump."""
        if not self._grounded:
            self._dz -= (thrust_scale - self.thrust_scale) * self._state.thrust
        self.thrust_scale = thrust_scale

    def commit(self, t: float, command: Command) -> None:
        """Note a command sent at `t`."""
        tilt = complex(*tilt_of(command.roll, command.pitch, self.heading))
        self._commands.add(
            t + self._vehicle.delay, self._vehicle.attitude_gain * tilt, command.thrust
        )

    def observe(self, poses: Sequence[Pose], grounded: bool = False) -> Sample | None:
        """Filter `poses`. Returns a sample if they end an unbroken span in the air."""
        if grounded != self._grounded:
            self._switch_ground(grounded)
        for pose in poses:
            if self.t == -math.inf:
                self._start(pose)
            elif pose.t > self._state.t:
                self._advance(pose.t, self._dxy, self._dz)
                self._correct(pose)
        return self._end_span() if poses and not grounded else None

    def coast(self, t: float, residual: Sequence[float]) -> None:
        """Without poses, move on toward `t` under `residual`, so that `state` stays cheap."""
        if self.t == -math.inf:
            self._commands.drop_before(t - MAX_COAST_BACKLOG)
        elif t - self._state.t > MAX_COAST_BACKLOG:
            if not self._grounded:
                self._dxy, self._dz = complex(residual[0], residual[1]), residual[2]
            self._advance(t - MAX_COAST_BACKLOG / 2, self._dxy, self._dz)

    def state(self, t: float, residual: Sequence[float] = (0.0, 0.0, 0.0)) -> Array:
        """The state of `models.dynamics` at `t`, predicted from the commands and `residual`."""
        state = self._state
        dxy, dz = (0j, 0.0) if self._grounded else (complex(residual[0], residual[1]), residual[2])
        if self.t > -math.inf:
            for end in _substeps(state.t, t):
                state = self._moved(state, end, *self._commands.mean(state.t, end), dxy, dz)
        return np.array([*self._gp_state(state), state.tilt_rate.real, state.tilt_rate.imag])

    def _gp_state(self, state: _State) -> tuple[float, ...]:
        _, xy, z, vxy, vz, tilt, _, thrust = state
        thrust *= self.thrust_scale
        return xy.real, xy.imag, z, vxy.real, vxy.imag, vz, tilt.real, tilt.imag, thrust

    def _start(self, pose: Pose) -> None:
        tilt_x, tilt_y, self.heading = tilt_and_heading(pose.quaternion)
        tilt = self._measured_tilt = complex(tilt_x, tilt_y)
        x, y, z = pose.position
        thrust = self._commands.mean(pose.t, pose.t + MAX_SUBSTEP)[1]
        self._state = _State(pose.t, complex(x, y), z, 0j, 0.0, tilt, 0j, thrust)
        self._covariance = (self._settings.position_noise**2, 0.0, 0.0, 1.0, 0.0, 1.0)
        self.t = pose.t

    def _switch_ground(self, grounded: bool) -> None:
        """The floor carries what thrust does not. d takes that over, so the sum does not jump."""
        self._grounded, self._span_start = grounded, None
        self._dxy, self._dz = 0j, 0.0
        if not grounded:
            self._dz = GRAVITY - self.thrust_scale * self._state.thrust

    def _moved(
        self, state: _State, end: float, target: complex, command: float, dxy: complex, dz: float
    ) -> _State:
        """One substep of the nominal model plus the acceleration d."""
        t, xy, z, vxy, vz, tilt, rate, thrust = state
        vehicle, dt = self._vehicle, end - t
        next_tilt, rate = self._loop.step(tilt, rate, target + self.tilt_bias, dt)
        next_thrust = thrust + (command - thrust) * dt / (vehicle.thrust_lag + 0.5 * dt)
        if not self._grounded:
            tilt = 0.5 * (tilt + next_tilt)
            force = 0.5 * (thrust + next_thrust) * self.thrust_scale
            upright = math.sqrt(1 - min(abs(tilt) ** 2, MAX_TILT_SQUARED))
            dxy += force * tilt - vehicle.drag_horizontal * vxy
            dz += force * upright - GRAVITY - vehicle.drag_vertical * vz
        xy += dt * (vxy + 0.5 * dt * dxy)
        z += dt * (vz + 0.5 * dt * dz)
        return _State(end, xy, z, vxy + dt * dxy, vz + dt * dz, next_tilt, rate, next_thrust)

    def _advance(self, t: float, dxy: complex, dz: float) -> None:
        """The time update: P ← FPFᵀ + Q, with F the triple integrator."""
        state = self._state
        dt = t - state.t
        for end in _substeps(state.t, t):
            target, thrust = self._commands.mean(state.t, end)
            self._expected_tilt, self._expected_rate = self._loop.step(
                self._expected_tilt, self._expected_rate, target, end - state.t
            )
            state = self._moved(state, end, target, thrust, dxy, dz)
        self._state = state
        self._commands.drop_before(t)
        self._gained_xy += dxy * dt
        self._gained_z += dz * dt

        pp, pv, pd, vv, vd, dd = self._covariance
        half = 0.5 * dt * dt
        row_p, row_v, row_d = (
            pp + dt * pv + half * pd,
            pv + dt * vv + half * vd,
            pd + dt * vd + half * dd,
        )
        next_vd = vd + dt * dd
        self._covariance = (
            row_p + dt * row_v + half * row_d,
            row_v + dt * row_d,
            row_d,
            vv + dt * (vd + next_vd) + dt * self._settings.acceleration_noise**2,
            next_vd,
            dd + dt * self._settings.jerk_noise**2,
        )

    def _correct(self, pose: Pose) -> None:
        """The measurement update. All axes share one covariance, and so one gain."""
        settings = self._settings
        t, xy, z, vxy, vz, tilt, rate, thrust = self._state
        dt = t - self.t
        if dt > MAX_SAMPLE_GAP:
            self._span_start = None
        self.t = t
        pp, pv, pd, vv, vd, dd = self._covariance
        total = pp + settings.position_noise**2
        gain_p, gain_v, gain_d = pp / total, pv / total, pd / total
        self._covariance = (
            pp - gain_p * pp,
            pv - gain_p * pv,
            pd - gain_p * pd,
            vv - gain_v * pv,
            vd - gain_v * pd,
            dd - gain_d * pd,
        )
        position = pose.position
        miss_xy, miss_z = complex(position[0], position[1]) - xy, position[2] - z
        self._dxy += gain_d * miss_xy
        self._dz += gain_d * miss_z
        self._gained_xy += gain_v * miss_xy
        self._gained_z += gain_v * miss_z

        tilt_x, tilt_y, heading = tilt_and_heading(pose.quaternion)
        measured = complex(tilt_x, tilt_y)
        smoothing = dt / (dt + 1 / HEADING_RATE)
        self._measured_tilt += smoothing * (measured - self._measured_tilt)
        turn = math.remainder(heading - self.heading, math.tau)
        self.heading = math.remainder(self.heading + smoothing * turn, math.tau)
        miss_tilt = (measured - tilt) * dt / (1 + dt * settings.tilt_correction)
        if not self._grounded:
            bias = self.tilt_bias + settings.tilt_bias_rate * miss_tilt
            self.tilt_bias = bias / max(1.0, abs(bias) / MAX_TILT_BIAS)
        self._state = _State(
            t,
            xy + gain_p * miss_xy,
            z + gain_p * miss_z,
            vxy + gain_v * miss_xy,
            vz + gain_v * miss_z,
            tilt + settings.tilt_correction * miss_tilt,
            rate,
            thrust,
        )

    def _end_span(self) -> Sample | None:
        """Δ = (change of v − ∫ nominal acceleration dt) / span."""
        start, end = self._span_start, self._state
        sample = None
        if start is not None:
            span = end.t - start.t
            if span < MIN_SAMPLE_SPAN:
                return None
            ends = zip(self._gp_state(start), self._gp_state(end), strict=True)
            middle = [0.5 * (a + b) for a, b in ends]
            inputs = np.array([*middle, math.cos(self.heading), math.sin(self.heading)])
            gained = self._gained_xy
            residual = np.array([gained.real / span, gained.imag / span, self._gained_z / span])
            sample = Sample(end.t - 0.5 * span, inputs, residual)
        self._span_start, self._gained_xy, self._gained_z = end, 0j, 0.0
        return sample


def _substeps(start: float, end: float) -> Sequence[float]:
    """The ends of equal substeps from `start` to `end`."""
    if end - start <= MAX_SUBSTEP:
        return (end,) if end > start else ()
    count = math.ceil((end - start) / MAX_SUBSTEP)
    return [*(start + (end - start) * index / count for index in range(1, count)), end]
