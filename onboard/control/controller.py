"""The controller: it estimates, learns, plans, and turns a plan into a command."""

import cmath
import math
from collections.abc import Sequence
from copy import copy

import numpy as np
from msgspec.structs import replace

from firmware_bridge.messages import Command, Telemetry
from models.arrays import Array, Vector3
from models.attitude import roll_pitch_of, tilt_of
from models.dynamics import ACTUATORS, MOTION, VELOCITY
from models.model import Model
from models.tilt_errors import DragMoment
from models.vehicle import GRAVITY, Vehicle
from onboard.calibration.calibration import Calibration
from onboard.calibration.estimate import VehicleEstimate
from onboard.calibration.evidence import Circumstances, ResidualSample
from onboard.calibration.pose import Pose
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.config.tuned import config_to_fly, gusts_to_fly
from onboard.control.authority import StepLimit, within_authority
from onboard.control.diagnostics import ZERO, Diagnostics
from onboard.control.estimator import Estimator
from onboard.control.guidance import Guidance
from onboard.control.limits import TiltRange
from onboard.control.memory import ResidualMemory
from onboard.control.mpc import ABSURD_RESIDUAL, MakeMpc, Mpc, Situation
from onboard.control.plan import Plan
from onboard.control.residual import ResidualModel, residual_model
from onboard.missions.trajectory import Trajectory

RETUNE_SHARE = 0.2  # the MPC follows a lag once that has moved by this much
SOFTENING = 5.0  # times the weights of the inputs
HEADING_GAIN = 2.0  # 1/s
MAX_YAW_RATE = 1.0  # beyond `turn_rate`
NOTABLE_CUT, NEAR_LIMIT = 0.01, 0.995  # rad, and a share of the limit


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
        first = VehicleEstimate.of(vehicle)
        self.calibration = Calibration(first, config.vehicle.airframe.vehicle())
        self.estimator = Estimator(first, config.estimator)
        self._residual = residual_model(config, model, kind, path)
        self._mpc = make_mpc(config, vehicle, self._residual, gusts_to_fly(config, model))
        self._expected_residual: Vector3 = ZERO
        self._memory = ResidualMemory()
        self._moment, self._commanded_at = DragMoment(), -math.inf
        self._drag = 0j
        self._steps = StepLimit(config.vehicle.airframe.stock_loop)
        self._tilt_offset = 0j
        self.cut_by: str | None = None  # what held the last command back
        self.diagnostics = Diagnostics(thrust_scale=vehicle.thrust_scale)

    @property
    def vehicle(self) -> VehicleEstimate:
        return self.estimator.vehicle

    def lifted_off(self, thrust_scale: float) -> None:
        self.estimator.adopt(self.calibration.lifted_off(thrust_scale))

    def turn_nose(self, nose: float) -> None:
        """It is this far left of the rigid body's x axis. What was learned so far was wrong."""
        self.estimator.adopt(self.calibration.turn_nose(nose))
        self._residual.reset()

    def reset_short_term(self) -> None:
        self._residual.reset()

    def soften(self) -> None:
        """Trade accuracy for stability, for the rest of the flight."""
        self._mpc.retune(self.vehicle, SOFTENING)
        self._residual.reset()

    def observe(
        self, poses: Sequence[Pose], now: Circumstances, telemetry: Telemetry | None = None
    ) -> None:
        sightings, sample = self.estimator.observe(poses, now)
        lift = None
        if sample is None or not math.hypot(*sample.residual) < ABSURD_RESIDUAL:
            now = now._replace(learning="off")
        elif now.learning == "thrust_scale":
            predicted = self._residual.predict(np.array([sample.t]), sample.inputs[None])
            expected = predicted.mean[0, 2].item()
            lift = expected if abs(expected) < ABSURD_RESIDUAL else None
        self.estimator.adopt(self.calibration.update(sightings, sample, now, telemetry, lift))
        self.diagnostics = Diagnostics(thrust_scale=self.vehicle.thrust_scale)
        if sample is not None and now.learning != "off":
            self._learn(sample, lift)

    def state(self, t: float) -> Array:
        """The state of `models.dynamics` at `t`. Without poses it coasts on the model."""
        return self.estimator.state(t, self._expected_residual)

    def plan(self, t: float, guidance: Guidance, hold: float = 0.0) -> Command | None:
        """The MPC's command, or None if it failed; `diagnostics.status` then says why.

        `hold` is how long the command will stand, if `follow` comes before the next plan.
        """
        estimator, acts_at = self.estimator, t + self.vehicle.delay
        position_std, velocity_std = estimator.std(acts_at)
        now = Situation(
            acts_at,
            self.state(acts_at),
            np.array([position_std] * 3 + [velocity_std] * 3 + [0.0] * 5),
            estimator.heading,
            self._memory.innovation_variance,
            self._thrust_range(guidance),
            self._tilt_range(acts_at, guidance),
            guidance.near_floor,
        )
        result = self._mpc.solve(now, guidance.reference)
        plan = result.plan
        self.diagnostics = replace(
            self.diagnostics,
            status=result.status,
            iterations=result.iterations,
            cost=0.0 if plan is None else plan.cost,
        )
        if plan is None:
            return None
        return self._command(t, self._along(plan, acts_at, hold), guidance)

    def follow(self, t: float, guidance: Guidance, hold: float = 0.0) -> Command | None:
        """u = ū(t) − K(x − x̄(t)) along the last good plan, or None once that has run out."""
        acts_at, plan = t + self.vehicle.delay, self._mpc.last_plan
        if plan is None or not plan.covers(acts_at):
            return None
        error = self.state(acts_at) - plan.state_at(acts_at)
        inputs = self._along(plan, acts_at, hold) - self._mpc.tracking.gain @ error
        return self._command(t, inputs, guidance)

    def feedback(self, t: float, guidance: Guidance) -> Command:
        """u = u_ref − K(x − r), against the mean of recent residuals. It needs no QP and no GP."""
        tracking, acts_at = self._mpc.tracking, t + self.vehicle.delay
        residual = self._memory.expected(blind_for=t - self.estimator.t)
        lead = self._mpc.period / 2 + self.vehicle.attitude_lag
        rows = guidance.reference(np.array([acts_at, acts_at + lead]))
        wanted = tracking.actuators(rows, residual)
        error = self.state(acts_at)
        self._expect(
            residual, error[VELOCITY] + rows[0, 6:] * self._mpc.period / 2, self._mpc.period
        )
        error[MOTION] -= rows[0, :6]
        error[ACTUATORS] -= wanted[0]
        return self._command(t, wanted[1] - tracking.gain @ tracking.within_reach(error), guidance)

    def commit(self, t: float, command: Command) -> None:
        """Note what was really sent at `t`."""
        self.estimator.commit(t, command)
        # How long this command will stand is not known yet, so the last one's time stands in.
        if self._commanded_at > -math.inf:
            self._moment.turn(self.estimator.turn_rate * (t - self._commanded_at))
            self._moment.advance(t - self._commanded_at, self._drag)
        tilt = complex(*tilt_of(command.roll, command.pitch, self.estimator.command_heading(t)))
        self._steps.note(t, tilt)
        self._commanded_at = t
        self.estimator.coast(t, self._expected_residual)

    def _learn(self, sample: ResidualSample, lift: float | None) -> None:
        """With a `lift`, the rest of the vertical residual has gone into the thrust scale."""
        new, old = self.vehicle, self._mpc.vehicle
        changes = (new.attitude_lag / old.attitude_lag, new.thrust_lag / old.thrust_lag)
        if max(abs(math.log(change)) for change in changes) > RETUNE_SHARE:
            self._mpc.retune(new)
        residual = sample.residual if lift is None else np.array([*sample.residual[:2], lift])
        predicted = self._residual.learn(sample.t, sample.inputs, residual)
        self._memory.add(_vector(residual), _vector(predicted.mean))
        self.diagnostics = Diagnostics(
            thrust_scale=new.thrust_scale,
            residual=_vector(sample.residual),
            long_mean=_vector(predicted.long_mean),
            long_std=_std(predicted.long_variance),
            short_mean=_vector(predicted.short_mean),
            short_std=_std(predicted.short_variance),
        )

    def _thrust_range(self, guidance: Guidance) -> tuple[float, float]:
        most = self.vehicle.thrust_of(guidance.thrust_ceiling)
        most = min(most, self._limits.thrust_max * GRAVITY)
        return min(self._limits.thrust_min * GRAVITY, most), most

    def _most_tilt(self, guidance: Guidance) -> float:
        return math.sin(min(self._limits.tilt_rad, guidance.tilt_ceiling))

    def _tilt_range(self, t: float, guidance: Guidance) -> TiltRange:
        """For a plan from `t`. The offsets are those that the last plan would meet."""
        most, vehicle, plan = self._most_tilt(guidance), self.vehicle, self._mpc.last_plan
        offsets = [self._tilt_offset]
        if plan is not None and plan.covers(t):
            moment, offsets = copy(self._moment), []
            for residual, velocity in plan.level_course(t):
                tilt = moment.advance(plan.period, residual - vehicle.drag_horizontal * velocity)
                offsets.append(vehicle.tilt_of(0j, tilt, self.estimator.drift(velocity)))
        return TiltRange(most, vehicle.tilt_of(most), offsets)

    def _along(self, plan: Plan, t: float, hold: float) -> Array:
        inputs, residual, velocity = plan.held_at(t, hold or plan.period)
        self._expect(residual, velocity, hold or plan.period)
        return inputs

    def _expect(self, residual: Array, velocity: Array, hold: float) -> None:
        """Note what the next `hold` seconds bring, and what that will add to the tilt."""
        vehicle, level_velocity = self.vehicle, complex(velocity[0], velocity[1])
        self._expected_residual = _vector(residual)
        self._drag = (
            complex(*self._expected_residual[:2]) - vehicle.drag_horizontal * level_velocity
        )
        moment = self._moment.mean(hold, self._drag)
        self._tilt_offset = vehicle.tilt_of(0j, moment, self.estimator.drift(level_velocity))

    def _command(self, t: float, inputs: Array, guidance: Guidance) -> Command:
        """The command that gives an input, with both kept within their limits."""
        tilt_x, tilt_y, thrust = inputs.tolist()
        estimator, vehicle, limit = self.estimator, self.vehicle, self._most_tilt(guidance)
        tilt, offset = complex(tilt_x, tilt_y), self._tilt_offset + estimator.trim_tilt(t)
        tilt = vehicle.tilt_command(tilt / max(1.0, abs(tilt) / limit), offset=offset)
        tilt /= max(1.0, abs(tilt) / limit)
        eased = self._steps.limited(t, tilt, vehicle)
        nose = estimator.command_heading(t)
        drift = estimator.drift(estimator.model_state.vxy) * cmath.rect(1.0, -nose)
        angles = roll_pitch_of(eased.real, eased.imag, nose)
        least, most = self._thrust_range(guidance)
        turn = HEADING_GAIN * math.remainder(guidance.heading - estimator.heading_at(t), math.tau)
        roll, pitch = within_authority(
            t, angles, vehicle.moment_gain, vehicle.torque_load, self.calibration.integrals, drift
        )
        cuts = {
            "the limit of airspeed": math.dist(angles, (roll, pitch)) > NOTABLE_CUT,
            "the limit of tilt": max(abs(tilt), math.hypot(tilt_x, tilt_y)) > NEAR_LIMIT * limit,
            "the limit on steps of tilt": abs(tilt - eased) > NOTABLE_CUT,
            "the limit of thrust": not least / NEAR_LIMIT < thrust < NEAR_LIMIT * most,
        }
        self.cut_by = next((name for name, holds in cuts.items() if holds), None)
        return Command(
            roll,
            pitch,
            guidance.turn_rate + min(max(turn, -MAX_YAW_RATE), MAX_YAW_RATE),
            min(vehicle.thrust_command(min(max(thrust, least), most)), guidance.thrust_ceiling),
        )


def _vector(values: Array) -> Vector3:
    x, y, z = values.tolist()
    return x, y, z


def _std(variance: Array) -> Vector3:
    x, y, z = variance.tolist()
    return abs(x) ** 0.5, abs(y) ** 0.5, abs(z) ** 0.5
