"""The state from delayed, noisy poses, and the residual acceleration that the GPs learn.

Horizontal vectors are complex numbers x + iy.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from firmware_bridge.messages import Command, Telemetry
from models.arrays import Array
from models.attitude import tilt_and_heading, tilt_of
from models.tilt_errors import FilterDrift
from models.vehicle import GRAVITY, Vehicle
from onboard.config.control import EstimatorConfig
from onboard.control.attitude_fit import AttitudeFit
from onboard.control.authority import Authority
from onboard.control.drift_meter import DriftMeter
from onboard.control.integrator import MAX_SUBSTEP, Integrator, ModelState, Push
from onboard.control.pose import Pose
from onboard.control.thrust_fit import ThrustFit
from onboard.control.trim_fit import TrimFit

MIN_SAMPLE_SPAN = 0.075  # a shorter span would be mostly noise, so fast loops learn less often
MAX_SAMPLE_GAP = 0.06  # between poses
MAX_COAST_BACKLOG = 0.4  # without poses the filter trails the clock by at most this
HEADING_LAG, TURN_RATE_LAG = 0.03, 0.06
MAX_TURN_LEAD = 0.3  # without poses, a turn is not believed to go on for longer
HALF_HOLD = 0.01  # of a command
TILT_CORRECTION_LIFE = 0.15  # without poses, the correction is dropped after this


class ResidualSample(NamedTuple):
    """The mean residual acceleration over a short span, and the full GP input at its middle."""

    t: float
    inputs: Array
    residual: Array
    span: float


class Estimator:
    """A Kalman filter on [p, v, d] per axis, driven by the nominal model's acceleration.

    d is a random walk that absorbs whatever the model lacks, so that v has no bias in wind.

    Tilt is what the commands should give, plus the tilt correction: the measured excess,
    band-passed. The upper edge keeps out the ringing of the attitude loop. Below the lower edge the
    excess counts as residual, so that a bad trim or a skewed rigid body is learned and leaves no
    offset. In the band, where the position loop crosses over, a wrong attitude lag is not
    mistaken for wind.
    """

    def __init__(
        self, vehicle: Vehicle, settings: EstimatorConfig | None = None, doubt: float = 1.0
    ) -> None:
        """`doubt` scales how far `adapt` expects `vehicle` to be from the truth."""
        self._settings = settings or EstimatorConfig()
        self._model = Integrator(vehicle)
        self._attitude_fit, self._thrust_fit = (
            AttitudeFit(vehicle, doubt),
            ThrustFit(vehicle, doubt),
        )
        self._drift_meter = DriftMeter()
        self._state = ModelState(-math.inf)
        self._dxy, self._dz = 0j, 0.0
        self._covariance = (1.0, 0.0, 0.0, 1.0, 0.0, 1.0)  # pp, pv, pd, vv, vd, dd
        self._excess = self._slow_excess = 0j  # of the measured tilt, low-passed at each edge
        self._kick = 0j  # the last correction of v, as an acceleration: d plus this has no lag
        self._span_start: tuple[float, tuple[float, ...]] | None = None
        self._gained_xy, self._gained_z = 0j, 0.0  # ∫ residual dt since the span's start
        self.t = self._observed_t = -math.inf  # of the last pose
        self.heading = self._misalignment = self.turn_rate = 0.0
        self.trim, self.authority = TrimFit(), Authority()
        self.trusts_commands = True  # if they may not arrive, the tilt is all that the poses show

    @property
    def tilts(self) -> tuple[complex, complex]:
        """The tilt that the commands should give, and the measured one, lightly smoothed."""
        state = self._state
        return state.tilt - self.vehicle.drag_tilt_gain * state.drag_tilt, state.tilt + self._excess

    @property
    def reported_tilts(self) -> list[tuple[complex, complex]]:
        """The firmware's own tilt and the measured one, for the telemetry just heard."""
        return self._drift_meter.compared

    @property
    def thrust_scale(self) -> float:
        return self.vehicle.thrust_scale

    @property
    def vehicle(self) -> Vehicle:
        """As learned in this flight so far."""
        return self._model.vehicle

    @property
    def drift_gain(self) -> float:
        return self._model.drift_gain

    @property
    def model(self) -> Integrator:
        return self._model

    @property
    def model_state(self) -> ModelState:
        return self._state

    def turn_nose(self, misalignment: float) -> float:
        """The nose is this far left of the rigid body's x axis. Returns the change of heading."""
        change, self._misalignment = misalignment - self._misalignment, misalignment
        self.heading += change
        self.trim.turn_nose(cmath.rect(1.0, change))
        self._drift_meter = DriftMeter()
        return change

    def heading_at(self, t: float) -> float:
        return self.heading + self.turn_rate * min(t - self.t + HEADING_LAG, MAX_TURN_LEAD)

    def command_heading(self, t: float) -> float:
        """The heading at which a command acts that is sent at `t`."""
        return self.heading_at(t + self.vehicle.delay + HALF_HOLD)

    def trim_tilt(self, t: float) -> complex:
        """What trim adds to a command that is sent at `t`."""
        return self.trim.trim * self.trim.turn(cmath.rect(1.0, self.command_heading(t)))

    def know_drift(self, gain: float, slow_velocity: complex) -> None:
        """Join a logged flight, whose filter is known, in mid-air."""
        self._model.drift_gain, self._state.drift = gain, FilterDrift(slow_velocity)

    def drift(self, velocity: complex) -> complex:
        """True less estimated tilt, a moment ahead, where the vehicle has `velocity`."""
        return self.drift_gain * self._state.drift.per_gain(velocity)

    def set_thrust_scale(self, thrust_scale: float) -> None:
        """Change the scale, and d with it, so that the estimated acceleration does not jump."""
        model, before = self._model, self._model.thrust(self._state)
        model.vehicle = replace(model.vehicle, thrust_scale=thrust_scale)
        if not model.grounded:
            change = before - model.thrust(self._state)
            self._dz += change
            self._thrust_fit.shift(change)

    def commit(self, t: float, command: Command) -> None:
        """Note a command sent at `t`."""
        tilt = complex(*tilt_of(command.roll, command.pitch, self.command_heading(t)))
        tilt += self.trim_tilt(t) / self.vehicle.attitude_gain
        self._model.commands.add(t + self.vehicle.delay, tilt, command.thrust)

    def hear(self, telemetry: Telemetry | None) -> None:
        """Compare the firmware's own attitude with the poses. Call it after each `observe`."""
        self._drift_meter.hear(telemetry)
        self.authority.hear(telemetry)
        self._model.drift_gain = self._drift_meter.gain

    def adapt(self, sample: ResidualSample, attitude: bool) -> None:
        """Fit the thrust's response, and perhaps the attitude loop, to the newest `sample`."""
        vehicle = self._attitude_fit.update(self.vehicle, self._state) if attitude else self.vehicle
        drag = complex(*sample.residual[:2]) - vehicle.drag_horizontal * self._state.vxy
        self._model.vehicle = self._thrust_fit.update(
            vehicle, sample.span, sample.residual[2].item(), abs(drag)
        )

    def observe(self, poses: Sequence[Pose], grounded: bool = False) -> ResidualSample | None:
        """Filter `poses`. Returns a sample if they end an unbroken span in the air."""
        if grounded != self._model.grounded:
            self._switch_ground(grounded)
        self.take(poses)
        fresh, self._observed_t = self.t > self._observed_t, self.t
        return self._end_span() if fresh and not grounded else None

    def take(self, poses: Sequence[Pose]) -> None:
        """Filter `poses`, within a span."""
        for pose in poses:
            if self.t == -math.inf:
                self._start(pose)
            elif pose.t > self._state.t:
                self._advance(pose.t)
                self._correct(pose)
        self._model.commands.drop_before(self._state.t)

    def coast(self, t: float, residual: Sequence[float]) -> None:
        """Without poses, move on toward `t` under `residual`, so that `state` stays cheap."""
        if self.t == -math.inf:
            self._model.commands.drop_before(t - MAX_COAST_BACKLOG)
        elif t - self._state.t > MAX_COAST_BACKLOG:
            self._dxy, self._dz = self._push(residual)
            self._advance(t - MAX_COAST_BACKLOG / 2)

    def state(self, t: float, residual: Sequence[float] = (0.0, 0.0, 0.0)) -> Array:
        """The state of `models.dynamics` at `t`, predicted from the commands and `residual`."""
        state, model = self._state.copy(), self._model
        if self.t > -math.inf:
            state.tilt += self._tilt_correction(t)
            model.advance(state, t, Push(*self._push(residual), self._dxy))
        rate = state.tilt_rate
        return np.array([*self._gp_state(state), rate.real, rate.imag])

    def std(self, t: float) -> tuple[float, float]:
        """Standard deviations of position and velocity at `t`, as far as the filter knows."""
        velocity_std = math.sqrt(self._covariance[3])
        age = min(t - self._state.t, MAX_COAST_BACKLOG)
        return math.sqrt(self._covariance[0]) + age * velocity_std, velocity_std

    def _push(self, residual: Sequence[float]) -> tuple[complex, float]:
        return (0j, 0.0) if self._model.grounded else (complex(*residual[:2]), residual[2])

    def _tilt_correction(self, t: float) -> complex:
        return self._excess - self._slow_excess if t - self.t < TILT_CORRECTION_LIFE else 0j

    def _gp_state(self, state: ModelState) -> tuple[float, ...]:
        xy, vxy, tilt = state.xy, state.vxy, state.tilt
        thrust = self._model.thrust(state)
        return xy.real, xy.imag, state.z, vxy.real, vxy.imag, state.vz, tilt.real, tilt.imag, thrust

    def _start(self, pose: Pose) -> None:
        tilt_x, tilt_y, self.heading = tilt_and_heading(pose.quaternion)
        x, y, z = pose.position
        tilt, thrust = self._model.commands.mean(pose.t, pose.t + MAX_SUBSTEP)
        tilt *= self.vehicle.attitude_gain
        self._state = ModelState(
            pose.t, complex(x, y), z, tilt=tilt, thrust=thrust, drift=self._state.drift
        )
        self._excess = complex(tilt_x, tilt_y) - self._state.tilt
        self._slow_excess = self._excess
        self._covariance = (self._settings.position_noise**2, 0.0, 0.0, 1.0, 0.0, 1.0)
        self.t = pose.t

    def _switch_ground(self, grounded: bool) -> None:
        """The floor carries what thrust does not. d takes that over, so the sum does not jump."""
        self._model.grounded, self._span_start = grounded, None
        self._dxy = 0j
        self._dz = 0.0 if grounded else GRAVITY - self._model.thrust(self._state)

    def _advance(self, t: float) -> None:
        """The time update: P ← FPFᵀ + Q, with F the triple integrator."""
        dt, settings = t - self._state.t, self._settings
        push = Push(self._dxy, self._dz, self._dxy + self._kick, self._tilt_correction(t))
        self._model.advance(self._state, t, push)
        self._gained_xy += self._dxy * dt
        self._gained_z += self._dz * dt
        pp, pv, pd, vv, vd, dd = self._covariance
        half = 0.5 * dt * dt
        row_v, row_d = pv + dt * vv + half * vd, pd + dt * vd + half * dd
        next_vd = vd + dt * dd
        self._covariance = (
            pp + dt * (pv + row_v) + half * (pd + row_d),
            row_v + dt * row_d,
            row_d,
            vv + dt * (vd + next_vd + settings.acceleration_noise**2),
            next_vd,
            dd + dt * settings.jerk_noise**2,
        )

    def _correct(self, pose: Pose) -> None:
        """The measurement update. All axes share one covariance, and so one gain."""
        state, settings = self._state, self._settings
        dt, self.t = state.t - self.t, state.t
        if dt > MAX_SAMPLE_GAP:
            self._span_start = None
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
        x, y, z = pose.position
        innovation_xy, innovation_z = complex(x, y) - state.xy, z - state.z
        state.xy += gain_p * innovation_xy
        state.z += gain_p * innovation_z
        state.vxy += gain_v * innovation_xy
        state.vz += gain_v * innovation_z
        self._gained_xy += gain_v * innovation_xy
        self._kick = gain_v * innovation_xy / dt if dt <= MAX_SAMPLE_GAP else 0j
        self._gained_z += gain_v * innovation_z
        self._dxy += gain_d * innovation_xy
        self._dz += gain_d * innovation_z

        tilt_x, tilt_y, heading = tilt_and_heading(pose.quaternion)
        tilt, heading = complex(tilt_x, tilt_y), heading + self._misalignment
        self._drift_meter.see(pose.t, tilt, heading, state.drift.per_gain(state.vxy))
        nose = cmath.rect(1.0, heading)
        if self._model.grounded and not state.thrust:
            self.trim.see_at_rest(tilt, nose)
        excess = tilt - self.trim.skew * self.trim.turn(nose) - state.tilt
        self._thrust_fit.see(dt, self.vehicle, state.thrust, (gain_p, gain_v, gain_d))
        self._attitude_fit.see(dt, self.vehicle, state, excess)
        self._excess += (excess - self._excess) * dt / (dt + settings.tilt_smoothing)
        if self.trusts_commands:
            self._slow_excess += (excess - self._slow_excess) * dt / (dt + settings.tilt_handover)
        turn = math.remainder(heading - self.heading, math.tau) * dt / (dt + HEADING_LAG)
        self.heading = math.remainder(self.heading + turn, math.tau)
        self.turn_rate += (turn - dt * self.turn_rate) / (dt + TURN_RATE_LAG)
        state.moment.turn(turn)

    def _end_span(self) -> ResidualSample | None:
        """Δ = (change of v − ∫ nominal acceleration dt) / span."""
        t, end, sample = self._state.t, self._gp_state(self._state), None
        if self._span_start is not None:
            start_t, start = self._span_start
            span = t - start_t
            if span < MIN_SAMPLE_SPAN:
                return None
            middle = [0.5 * (a + b) for a, b in zip(start, end, strict=True)]
            inputs = np.array([*middle, math.cos(self.heading), math.sin(self.heading)])
            gained = self._gained_xy / span
            residual = np.array([gained.real, gained.imag, self._gained_z / span])
            sample = ResidualSample(t - 0.5 * span, inputs, residual, span)
            nose = cmath.rect(1.0, self.heading)
            push = gained / GRAVITY - self._slow_excess
            self.trim.update(span, nose, self._excess, push)
            if self.trusts_commands:
                asked, measured = self.tilts
                drag = push - self.vehicle.drag_horizontal * self._state.vxy / GRAVITY
                self.authority.learn(span, nose, asked - measured, drag)
        self._attitude_fit.end_span()
        self._thrust_fit.end_span()
        self._span_start, self._gained_xy, self._gained_z = (t, end), 0j, 0.0
        return sample
