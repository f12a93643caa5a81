"""The state from delayed, noisy poses, and the residual acceleration that the GPs learn.

Horizontal vectors are complex numbers x + iy.
"""

import math
from collections.abc import Sequence

import numpy as np

from firmware_bridge.messages import Command
from models.arrays import Array
from models.attitude import tilt_and_heading, tilt_of
from models.integrator import MAX_SUBSTEP, Integrator, ModelState, Push
from models.tilt_errors import FilterDrift
from models.vehicle import GRAVITY
from onboard.calibration.estimate import VehicleEstimate
from onboard.calibration.evidence import Circumstances, ResidualSample, Sighting
from onboard.calibration.pose import Pose
from onboard.config.control import EstimatorConfig
from onboard.control.blur import Blur
from onboard.control.motion_covariance import MotionCovariance

MIN_SAMPLE_SPAN = 0.075  # a shorter span would be mostly noise, so fast loops learn less often
MAX_SAMPLE_GAP = 0.06  # between poses
MAX_COAST_BACKLOG = 0.4  # without poses the filter trails the clock by at most this
HEADING_LAG, TURN_RATE_LAG = 0.03, 0.06
MAX_TURN_LEAD = 0.3  # without poses, a turn is not believed to go on for longer
SHORTEST_KICK = 0.002  # stamps in a burst can be far closer than frames
HALF_HOLD = 0.01  # of a command
TILT_CORRECTION_LIFE = 0.15  # without poses, the correction is dropped after this


class Estimator:
    """A Kalman filter on [p, v, d] per axis, driven by the nominal model's acceleration.

    d is a random walk that absorbs whatever the model lacks, so that v has no bias in wind.

    A pose's time is uncertain by τ, so its noise has the covariance σ²I + τ²vvᵀ.

    Tilt is what the commands should give, plus the tilt correction: the measured excess,
    band-passed. The upper edge keeps out the ringing of the attitude loop. Below the lower edge the
    excess counts as residual, so that a bad trim or a skewed rigid body is learned and leaves no
    offset. In the band, where the position loop crosses over, a wrong attitude lag is not
    mistaken for wind.
    """

    def __init__(
        self, vehicle: VehicleEstimate, settings: EstimatorConfig, slow_velocity: complex = 0j
    ) -> None:
        """`slow_velocity` is that of `FilterDrift`, to join a logged flight in mid-air."""
        self.vehicle, self._settings = vehicle, settings
        self.model = Integrator(vehicle, vehicle.drift_gain)
        self.model_state = ModelState(-math.inf, drift=FilterDrift(slow_velocity))
        self._dxy, self._dz = 0j, 0.0
        self._covariance, self._blur = MotionCovariance(settings), Blur(settings.position_noise)
        self._excess = self._slow_excess = 0j  # of the measured tilt, low-passed at each edge
        self._kick = 0j  # the last correction of v, as an acceleration: d plus this has no lag
        self._span_start: tuple[float, tuple[float, ...]] | None = None
        self._gained_xy, self._gained_z = 0j, 0.0  # ∫ residual dt since the span's start
        self._sightings: list[Sighting] = []
        self._commands_arrive = True
        self.t = self._observed_t = -math.inf  # of the last pose
        self.heading = self.turn_rate = 0.0

    @property
    def tilts(self) -> tuple[complex, complex]:
        """The tilt that the commands should give, and the measured one, lightly smoothed."""
        state = self.model_state
        return state.tilt - self.vehicle.drag_tilt_gain * state.drag_tilt, state.tilt + self._excess

    def heading_at(self, t: float) -> float:
        return self.heading + self.turn_rate * min(t - self.t + HEADING_LAG, MAX_TURN_LEAD)

    def command_heading(self, t: float) -> float:
        """The heading at which a command acts that is sent at `t`."""
        return self.heading_at(t + self.vehicle.delay + HALF_HOLD)

    def trim_tilt(self, t: float) -> complex:
        """What trim adds to a command that is sent at `t`."""
        return self.vehicle.trim_tilt(self.command_heading(t))

    def drift(self, velocity: complex) -> complex:
        """True less estimated tilt, a moment ahead, where the vehicle has `velocity`."""
        return self.vehicle.drift_gain * self.model_state.drift.per_gain(velocity)

    def adopt(self, new: VehicleEstimate) -> None:
        """The state moves to where `new` would have it. d makes up for a new thrust scale."""
        old, state = self.vehicle, self.model_state
        state.tilt = new.tilt_of(old.tilt_command(state.tilt, state.drag_tilt), state.drag_tilt)
        if not self.model.grounded:
            self._dz += new.thrust_slope * (old.thrust_scale - new.thrust_scale) * state.thrust
        self.heading += new.nose - old.nose
        self.vehicle = self.model.vehicle = new
        self.model.drift_gain = new.drift_gain

    def commit(self, t: float, command: Command) -> None:
        """Note a command sent at `t`."""
        tilt = complex(*tilt_of(command.roll, command.pitch, self.command_heading(t)))
        tilt += self.vehicle.tilt_command(self.trim_tilt(t))
        self.model.commands.add(t + self.vehicle.delay, tilt, command.thrust)

    def observe(
        self, poses: Sequence[Pose], now: Circumstances
    ) -> tuple[list[Sighting], ResidualSample | None]:
        """Filter `poses`. Gives all since the last call, and a sample if they end a span aloft."""
        self._commands_arrive = now.commands_arrive
        if now.grounded != self.model.grounded:
            self._switch_ground(now.grounded)
        self.take(poses)
        fresh, self._observed_t = self.t > self._observed_t, self.t
        sightings, self._sightings = self._sightings, []
        return sightings, self._end_span() if fresh and not now.grounded else None

    def take(self, poses: Sequence[Pose]) -> None:
        """Filter `poses`, within a span."""
        for pose in poses:
            if self.t == -math.inf:
                self._start(pose)
            elif pose.t > self.model_state.t:
                self._advance(pose.t)
                self._correct(pose)
        self.model.commands.drop_before(self.model_state.t)

    def coast(self, t: float, residual: Sequence[float]) -> None:
        """Without poses, move on toward `t` under `residual`, so that `state` stays cheap."""
        if self.t == -math.inf:
            self.model.commands.drop_before(t - MAX_COAST_BACKLOG)
        elif t - self.model_state.t > MAX_COAST_BACKLOG:
            self._dxy, self._dz = self._push(residual)
            self._advance(t - MAX_COAST_BACKLOG / 2)

    def state(self, t: float, residual: Sequence[float] = (0.0, 0.0, 0.0)) -> Array:
        """The state of `models.dynamics` at `t`, predicted from the commands and `residual`."""
        state, model = self.model_state.copy(), self.model
        if self.t > -math.inf:
            state.tilt += self._tilt_correction(t)
            model.advance(state, t, Push(*self._push(residual), self._dxy))
        rate = state.tilt_rate
        return np.array([*self._gp_state(state), rate.real, rate.imag])

    def std(self, t: float) -> tuple[float, float]:
        """Standard deviations of position and velocity at `t`, as far as the filter knows."""
        position_std, velocity_std = self._covariance.stds
        age = min(t - self.model_state.t, MAX_COAST_BACKLOG)
        return position_std + age * velocity_std, velocity_std

    def _push(self, residual: Sequence[float]) -> tuple[complex, float]:
        return (0j, 0.0) if self.model.grounded else (complex(*residual[:2]), residual[2])

    def _tilt_correction(self, t: float) -> complex:
        return self._excess - self._slow_excess if t - self.t < TILT_CORRECTION_LIFE else 0j

    def _gp_state(self, state: ModelState) -> tuple[float, ...]:
        xy, vxy, tilt = state.xy, state.vxy, state.tilt
        thrust = self.model.thrust(state)
        return xy.real, xy.imag, state.z, vxy.real, vxy.imag, state.vz, tilt.real, tilt.imag, thrust

    def _start(self, pose: Pose) -> None:
        tilt_x, tilt_y, self.heading = tilt_and_heading(pose.quaternion)
        x, y, z = pose.position
        tilt, thrust = self.model.commands.mean(pose.t, pose.t + MAX_SUBSTEP)
        tilt = self.vehicle.tilt_of(tilt)
        self.model_state = ModelState(
            pose.t, complex(x, y), z, tilt=tilt, thrust=thrust, drift=self.model_state.drift
        )
        self._excess = complex(tilt_x, tilt_y) - self.model_state.tilt
        self._slow_excess = self._excess
        self.t = pose.t

    def _switch_ground(self, grounded: bool) -> None:
        """The floor carries what thrust does not. d takes that over, so the sum does not jump."""
        self.model.grounded, self._span_start = grounded, None
        self._dxy = 0j
        self._dz = 0.0 if grounded else GRAVITY - self.model.thrust(self.model_state)

    def _advance(self, t: float) -> None:
        """The time update."""
        dt = t - self.model_state.t
        push = Push(self._dxy, self._dz, self._dxy + self._kick, self._tilt_correction(t))
        self.model.advance(self.model_state, t, push)
        self._gained_xy += self._dxy * dt
        self._gained_z += self._dz * dt
        self._covariance.advance(dt)

    def _correct(self, pose: Pose) -> None:
        """The measurement update."""
        state, settings = self.model_state, self._settings
        starts_span = self._span_start is not None and self._span_start[0] == self.t
        dt, self.t = state.t - self.t, state.t
        if dt > MAX_SAMPLE_GAP:
            self._span_start = None
        x, y, z = pose.position
        error_xy, error_z, vxy, vz = complex(x, y) - state.xy, z - state.z, state.vxy, state.vz
        error = error_xy.real, error_xy.imag, error_z
        blur = self._blur.of(dt, error, (vxy.real, vxy.imag, vz), self.vehicle.timing_error)
        gain = self._covariance.measure(blur)
        px, py, pz, vx, vy, dvz, dx, dy, dz = gain.dot(error).tolist()
        pxy, dvxy, dxy = complex(px, py), complex(vx, vy), complex(dx, dy)
        gains = gain.item(2, 2), gain.item(5, 2), gain.item(8, 2)
        state.xy, state.z, state.vxy, state.vz = state.xy + pxy, state.z + pz, vxy + dvxy, vz + dvz
        self._gained_xy, self._gained_z = self._gained_xy + dvxy, self._gained_z + dvz
        self._kick = dvxy / max(dt, SHORTEST_KICK) if dt <= MAX_SAMPLE_GAP else 0j
        self._dxy, self._dz = self._dxy + dxy, self._dz + dz

        tilt_x, tilt_y, heading = tilt_and_heading(pose.quaternion)
        tilt, heading = complex(tilt_x, tilt_y), heading + self.vehicle.nose
        excess = tilt - self.vehicle.skew_tilt(heading) - state.tilt
        self._sightings.append(
            Sighting(
                *(pose.t, dt, tilt, heading, excess, self.tilts[0], state.drag_tilt),
                *(
                    state.drift.per_gain(state.vxy),
                    state.thrust,
                    (vxy, vz),
                    (error_xy, error_z),
                    gains,
                ),
                at_rest=self.model.grounded and not state.thrust,
                starts_span=starts_span,
            )
        )
        self._excess += (excess - self._excess) * dt / (dt + settings.tilt_smoothing)
        if self._commands_arrive:
            self._slow_excess += (excess - self._slow_excess) * dt / (dt + settings.tilt_handover)
        turn = math.remainder(heading - self.heading, math.tau) * dt / (dt + HEADING_LAG)
        self.heading = math.remainder(self.heading + turn, math.tau)
        self.turn_rate += (turn - dt * self.turn_rate) / (dt + TURN_RATE_LAG)
        state.moment.turn(turn)

    def _end_span(self) -> ResidualSample | None:
        """Δ = (change of v − ∫ nominal acceleration dt) / span."""
        t, end, sample = self.model_state.t, self._gp_state(self.model_state), None
        if self._span_start is not None:
            start_t, start = self._span_start
            span = t - start_t
            if span < MIN_SAMPLE_SPAN:
                return None
            middle = [0.5 * (a + b) for a, b in zip(start, end, strict=True)]
            inputs = np.array([*middle, math.cos(self.heading), math.sin(self.heading)])
            gained = self._gained_xy / span
            residual = np.array([gained.real, gained.imag, self._gained_z / span])
            asked, measured = self.tilts
            sample = ResidualSample(
                *(t - 0.5 * span, inputs, residual, span, self.model_state.vxy, self._excess),
                push=gained / GRAVITY - self._slow_excess,
                shortfall=asked - measured,
            )
        self._span_start, self._gained_xy, self._gained_z = (t, end), 0j, 0.0
        return sample
