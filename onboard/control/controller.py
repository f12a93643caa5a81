"""The controller: it estimates, learns, plans, and turns a plan into a command."""

import cmath
import math
from collections.abc import Sequence
from copy import copy, deepcopy
from typing import Literal

import numpy as np
from msgspec.structs import replace

from firmware_bridge.messages import Command, Telemetry
from firmware_bridge.units import MAX_THRUST
from models.arrays import Array, Vector3
from models.attitude import roll_pitch_of
from models.dynamics import ACTUATORS, MOTION, VELOCITY
from models.model import Model
from models.tilt_errors import DragMoment
from models.vehicle import GRAVITY, Vehicle
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.config.tuned import config_to_fly
from onboard.control.diagnostics import ZERO, Diagnostics
from onboard.control.estimator import Estimator, ResidualSample
from onboard.control.integrator import Integrator, ModelState
from onboard.control.limits import TiltRange
from onboard.control.memory import ResidualMemory
from onboard.control.mpc import ABSURD_RESIDUAL, MakeMpc, Mpc, Reference, Situation
from onboard.control.plan import Plan
from onboard.control.pose import Pose
from onboard.control.residual import ResidualModel, residual_model
from onboard.missions.trajectory import Trajectory

Learning = Literal["off", "thrust_scale", "residual"]

THRUST_SCALE_RANGE = 0.4  # around the preset's
THRUST_SCALE_GAIN = 0.25  # the least, per sample
RETUNE_SHARE = 0.2  # the MPC follows a lag once that has moved by this much
SOFTENING = 5.0  # times the weights of the inputs
DOUBT_OF_MODEL = 0.4  # of an identified vehicle, against a preset
HEADING_GAIN = 2.0  # 1/s
MAX_YAW_RATE = 1.0  # beyond `turn_rate`


class Controller:
    """Call `observe`, then `plan` or a fallback, then `commit`, once a period.

    In between, `estimator.take`, `follow` and `commit` may come any number of times.
    """

    def __init__(
        self,
        config: Config,
        vehicle: Vehicle,
        model: Model | None,
        kind: ControllerKind | ResidualModel,
        path: Trajectory,
        make_mpc: MakeMpc = Mpc,
    ) -> None:
        config = config_to_fly(config, model, kind)
        self._limits = config.limits
        preset_scale = config.vehicle.airframe.vehicle().thrust_scale
        self._scale_range = (
            min(vehicle.thrust_scale, (1 - THRUST_SCALE_RANGE) * preset_scale),
            max(vehicle.thrust_scale, (1 + THRUST_SCALE_RANGE) * preset_scale),
        )
        self._scale_samples = 0
        identified = model is not None and not model.holds_tilt_errors
        self.estimator = Estimator(vehicle, config.estimator, DOUBT_OF_MODEL if identified else 1.0)
        self._residual = residual_model(config, model, kind, path)
        self._mpc = make_mpc(config, vehicle, self._residual)
        self._expected_residual: Vector3 = ZERO
        self._memory = ResidualMemory()
        self._moment, self._commanded_at = DragMoment(), -math.inf
        self._drag = 0j
        self._tilt_offset = 0j
        self.trusts_heading = True  # under a wrong one, no attitude loop would fit
        self.turn_rate = 0.0  # of the heading that is asked for
        self.thrust_ceiling, self.tilt_ceiling = MAX_THRUST, math.inf
        self.diagnostics = Diagnostics(thrust_scale=vehicle.thrust_scale)

    @property
    def thrust_scale(self) -> float:
        return self.estimator.thrust_scale

    def set_thrust_scale(self, thrust_scale: float) -> None:
        least, most = self._scale_range
        self.estimator.set_thrust_scale(min(max(thrust_scale, least), most))

    def reset_short_term(self) -> None:
        self._residual.reset()

    def soften(self) -> None:
        """Trade accuracy for stability, for the rest of the flight."""
        self._mpc.retune(self.estimator.vehicle, SOFTENING)
        self._residual.reset()

    def observe(
        self,
        poses: Sequence[Pose],
        learning: Learning,
        grounded: bool,
        telemetry: Telemetry | None = None,
    ) -> None:
        sample = self.estimator.observe(poses, grounded)
        self.estimator.hear(telemetry)
        if (
            sample is None
            or learning == "off"
            or not math.hypot(*sample.residual) < ABSURD_RESIDUAL
        ):
            self.diagnostics = Diagnostics(thrust_scale=self.thrust_scale)
        else:
            self._learn(sample, learning)

    def state(self, t: float) -> Array:
        """The state of `models.dynamics` at `t`. Without poses it coasts on the model."""
        return self.estimator.state(t, self._expected_residual)

    def plan(
        self,
        t: float,
        reference: Reference,
        heading: float,
        *,
        near_floor: bool = False,
        hold: float = 0.0,
    ) -> Command | None:
        """The MPC's command, or None if it failed; `diagnostics.status` then says why.

        `hold` is how long the command will stand, if `follow` comes before the next plan.
        """
        estimator, acts_at = self.estimator, t + self.estimator.vehicle.delay
        position_std, velocity_std = estimator.std(acts_at)
        now = Situation(
            acts_at,
            self.state(acts_at),
            np.array([position_std] * 3 + [velocity_std] * 3 + [0.0] * 5),
            estimator.heading,
            self._memory.innovation_variance,
            self._thrust_range(),
            self._tilt_range(acts_at),
            near_floor,
        )
        result = self._mpc.solve(now, reference)
        plan = result.plan
        self.diagnostics = replace(
            self.diagnostics,
            status=result.status,
            iterations=result.iterations,
            cost=0.0 if plan is None else plan.cost,
        )
        if plan is None:
            return None
        return self._command(t, self._along(plan, acts_at, hold), heading)

    def follow(self, t: float, heading: float, hold: float = 0.0) -> Command | None:
        """u = ū(t) − K(x − x̄(t)) along the last good plan, or None once that has run out."""
        acts_at, plan = t + self.estimator.vehicle.delay, self._mpc.last_plan
        if plan is None or not plan.covers(acts_at):
            return None
        error = self.state(acts_at) - plan.state_at(acts_at)
        inputs = self._along(plan, acts_at, hold) - self._mpc.tracking.gain @ error
        return self._command(t, inputs, heading)

    def feedback(self, t: float, reference: Reference, heading: float) -> Command:
        """u = u_ref − K(x − r), against the mean of recent residuals. It needs no QP and no GP."""
        tracking, acts_at = self._mpc.tracking, t + self.estimator.vehicle.delay
        residual = self._memory.expected(blind_for=t - self.estimator.t)
        lead = self._mpc.period / 2 + self.estimator.vehicle.attitude_lag
        rows = reference(np.array([acts_at, acts_at + lead]))
        wanted = tracking.actuators(rows, residual)
        error = self.state(acts_at)
        self._expect(
            residual, error[VELOCITY] + rows[0, 6:] * self._mpc.period / 2, self._mpc.period
        )
        error[MOTION] -= rows[0, :6]
        error[ACTUATORS] -= wanted[0]
        return self._command(t, wanted[1] - tracking.gain @ tracking.within_reach(error), heading)

    def hand_over(self, t: float) -> tuple[Integrator, ModelState, Vector3, float]:
        """What a descent without poses starts from: model, state, residual and heading."""
        estimator = self.estimator
        residual = _vector(self._memory.expected(blind_for=t - estimator.t))
        return deepcopy(estimator.model), estimator.model_state.copy(), residual, estimator.heading

    def commit(self, t: float, command: Command) -> None:
        """Note what was really sent at `t`."""
        self.estimator.commit(t, command)
        # How long this command will stand is not known yet, so the last one's time stands in.
        if self._commanded_at > -math.inf:
            self._moment.turn(self.estimator.turn_rate * (t - self._commanded_at))
            self._moment.advance(t - self._commanded_at, self._drag)
        self._commanded_at = t
        self.estimator.coast(t, self._expected_residual)

    def _learn(self, sample: ResidualSample, learning: Learning) -> None:
        self._adapt(sample)
        residual = sample.residual
        if learning == "thrust_scale":
            expected = float(self._residual.predict(sample.inputs[None]).mean[0, 2])
            if abs(expected) < ABSURD_RESIDUAL:
                self._learn_thrust_scale(residual[2] - expected, sample.inputs[8])
                residual = np.array([residual[0], residual[1], expected])
        predicted = self._residual.learn(sample.inputs, residual)
        self._memory.add(_vector(residual), _vector(predicted.mean))
        self.diagnostics = Diagnostics(
            thrust_scale=self.thrust_scale,
            residual=_vector(sample.residual),
            long_mean=_vector(predicted.long_mean),
            long_std=_std(predicted.long_variance),
            short_mean=_vector(predicted.short_mean),
            short_std=_std(predicted.short_variance),
        )

    def _adapt(self, sample: ResidualSample) -> None:
        self.estimator.adapt(sample, attitude=self.trusts_heading)
        new, old = self.estimator.vehicle, self._mpc.vehicle
        changes = (new.attitude_lag / old.attitude_lag, new.thrust_lag / old.thrust_lag)
        if max(abs(math.log(change)) for change in changes) > RETUNE_SHARE:
            self._mpc.retune(new)

    def _learn_thrust_scale(self, unexplained: float, thrust: float) -> None:
        """k ← k(1 + gain·Δ_z/T): a running mean at first, then one that forgets ground effect."""
        self._scale_samples += 1
        gain = max(THRUST_SCALE_GAIN, 1 / (self._scale_samples + 0.5))
        share = (
            float(unexplained / max(thrust, 0.5 * GRAVITY)) / self.estimator.vehicle.thrust_slope
        )
        self.set_thrust_scale(self.thrust_scale * (1 + gain * share))

    def _thrust_range(self) -> tuple[float, float]:
        most = self.estimator.vehicle.thrust_of(
            min(self.thrust_ceiling, MAX_THRUST) * self.thrust_scale
        )
        most = min(most, self._limits.thrust_max * GRAVITY)
        return min(self._limits.thrust_min * GRAVITY, most), most

    def _most_tilt(self) -> float:
        return math.sin(min(self._limits.tilt_rad, self.tilt_ceiling))

    def _tilt_range(self, t: float) -> TiltRange:
        """For a plan from `t`. The offsets are those that the last plan would meet."""
        most, vehicle, plan = self._most_tilt(), self.estimator.vehicle, self._mpc.last_plan
        offsets = [self._tilt_offset]
        if plan is not None and plan.covers(t):
            moment, offsets = copy(self._moment), []
            for residual, velocity in plan.level_course(t):
                tilt = moment.advance(plan.period, residual - vehicle.drag_horizontal * velocity)
                offsets.append(vehicle.drag_tilt_gain * tilt + self.estimator.drift(velocity))
        return TiltRange(most, vehicle.attitude_gain * most, offsets)

    def _along(self, plan: Plan, t: float, hold: float) -> Array:
        inputs, residual, velocity = plan.held_at(t, hold or plan.period)
        self._expect(residual, velocity, hold or plan.period)
        return inputs

    def _expect(self, residual: Array, velocity: Array, hold: float) -> None:
        """Note what the next `hold` seconds bring, and what that will add to the tilt."""
        vehicle, level_velocity = self.estimator.vehicle, complex(velocity[0], velocity[1])
        self._expected_residual = _vector(residual)
        self._drag = (
            complex(*self._expected_residual[:2]) - vehicle.drag_horizontal * level_velocity
        )
        moment = self._moment.mean(hold, self._drag)
        self._tilt_offset = vehicle.drag_tilt_gain * moment + self.estimator.drift(level_velocity)

    def _command(self, t: float, inputs: Array, heading: float) -> Command:
        """Clip an input to its limits, and undo the attitude gain and the thrust scale."""
        tilt_x, tilt_y, thrust = inputs.tolist()
        estimator, vehicle, limit = self.estimator, self.estimator.vehicle, self._most_tilt()
        tilt, offset = complex(tilt_x, tilt_y), self._tilt_offset + estimator.trim_tilt(t)
        tilt = (tilt / max(1.0, abs(tilt) / limit) - offset) / vehicle.attitude_gain
        tilt /= max(1.0, abs(tilt) / limit)
        nose = estimator.command_heading(t)
        drift = estimator.drift(estimator.model_state.vxy) * cmath.rect(1.0, -nose)
        roll, pitch = estimator.authority.limit(
            t, *roll_pitch_of(tilt.real, tilt.imag, nose), drift
        )
        least, most = self._thrust_range()
        turn = HEADING_GAIN * math.remainder(heading - estimator.heading_at(t), math.tau)
        return Command(
            roll,
            pitch,
            self.turn_rate + min(max(turn, -MAX_YAW_RATE), MAX_YAW_RATE),
            min(
                vehicle.proportional_for(min(max(thrust, least), most)) / self.thrust_scale,
                MAX_THRUST,
            ),
        )


def _vector(values: Array) -> Vector3:
    x, y, z = values.tolist()
    return x, y, z


def _std(variance: Array) -> Vector3:
    x, y, z = variance.tolist()
    return abs(x) ** 0.5, abs(y) ** 0.5, abs(z) ** 0.5
