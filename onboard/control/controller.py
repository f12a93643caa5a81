"""The controller: it estimates, learns, plans, and turns a plan into a command."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec.structs import replace

from firmware_bridge.messages import Command
from firmware_bridge.units import MAX_THRUST
from models.arrays import Array, Vector3
from models.attitude import roll_pitch_of
from models.dynamics import ACTUATORS, MOTION
from models.model import Model
from models.vehicle import AIRFRAMES, GRAVITY, Vehicle
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.control.diagnostics import ZERO, Diagnostics
from onboard.control.estimator import Estimator, Pose, ResidualSample
from onboard.control.memory import ResidualMemory
from onboard.control.mpc import ABSURD_RESIDUAL, MakeMpc, Mpc, Reference, Situation
from onboard.control.residual import ResidualModel, residual_model
from onboard.missions.trajectory import Trajectory

Learning = Literal["off", "thrust_scale", "residual"]

THRUST_SCALE_RANGE = 0.4  # around the preset's
THRUST_SCALE_GAIN = 0.25  # the least, per sample
MAX_COMMANDED_TILT = math.sin(math.radians(40))
HEADING_GAIN = 2.0  # 1/s
MAX_YAW_RATE = 1.0


class Controller:
    """Call `observe`, then `plan` or a fallback, then `commit`, once a step."""

    def __init__(
        self,
        config: Config,
        vehicle: Vehicle,
        model: Model | None,
        kind: ControllerKind | ResidualModel,
        path: Trajectory,
        make_mpc: MakeMpc = Mpc,
    ) -> None:
        self._vehicle = vehicle
        self._limits = config.limits
        preset_scale = AIRFRAMES[vehicle.preset].vehicle().thrust_scale
        self._scale_range = (
            min(vehicle.thrust_scale, (1 - THRUST_SCALE_RANGE) * preset_scale),
            max(vehicle.thrust_scale, (1 + THRUST_SCALE_RANGE) * preset_scale),
        )
        self._scale_samples = 0
        self.estimator = Estimator(vehicle, config.estimator)
        self._residual = residual_model(config, model, kind, path)
        self._mpc = make_mpc(config, vehicle, self._residual)
        self._expected_residual: Vector3 = ZERO
        self._memory = ResidualMemory()
        self.thrust_ceiling = MAX_THRUST
        self.diagnostics = Diagnostics(thrust_scale=vehicle.thrust_scale)

    @property
    def thrust_scale(self) -> float:
        return self.estimator.thrust_scale

    def set_thrust_scale(self, thrust_scale: float) -> None:
        least, most = self._scale_range
        self.estimator.set_thrust_scale(min(max(thrust_scale, least), most))

    def reset_short_term(self) -> None:
        self._residual.reset()

    def observe(self, poses: Sequence[Pose], learning: Learning, grounded: bool) -> None:
        sample = self.estimator.observe(poses, grounded)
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
        self, t: float, reference: Reference, heading: float, *, near_floor: bool = False
    ) -> Command | None:
        """The MPC's command, or None if it failed; `diagnostics.status` then says why."""
        estimator, acts_at = self.estimator, t + self._vehicle.delay
        position_std, velocity_std = estimator.std(acts_at)
        now = Situation(
            acts_at,
            self.state(acts_at),
            np.array([position_std] * 3 + [velocity_std] * 3 + [0.0] * 5),
            estimator.heading,
            self._memory.innovation_variance,
            self._thrust_range(),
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
        self._expected_residual = _vector(plan.residual[0])
        return self._command(plan.inputs[0], heading)

    def follow_last_plan(self, t: float, heading: float) -> Command | None:
        """u = ūᵢ − K(x − x̄ᵢ) along the last good plan, or None once that has run out."""
        acts_at = t + self._vehicle.delay
        plan, step = self._mpc.last_plan, self._mpc.steps_since_plan(acts_at)
        if plan is None or step is None:
            return None
        self._expected_residual = _vector(plan.residual[step])
        error = self.state(acts_at) - plan.states[step]
        return self._command(plan.inputs[step] - self._mpc.tracking.gain @ error, heading)

    def feedback(self, t: float, reference: Reference, heading: float) -> Command:
        """u = u_ref − K(x − r), against the mean of recent residuals. It needs no QP and no GP."""
        tracking, acts_at = self._mpc.tracking, t + self._vehicle.delay
        residual = self._memory.expected(blind_for=t - self.estimator.t)
        self._expected_residual = _vector(residual)
        lead = self._mpc.period / 2 + self._vehicle.attitude_lag
        rows = reference(np.array([acts_at, acts_at + lead]))
        wanted = tracking.actuators(rows, residual)
        error = self.state(acts_at)
        error[MOTION] -= rows[0, :6]
        error[ACTUATORS] -= wanted[0]
        return self._command(wanted[1] - tracking.gain @ tracking.within_reach(error), heading)

    def commit(self, t: float, command: Command) -> None:
        """Note what was really sent at `t`."""
        self.estimator.commit(t, command)
        self.estimator.coast(t, self._expected_residual)

    def _learn(self, sample: ResidualSample, learning: Learning) -> None:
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

    def _learn_thrust_scale(self, unexplained: float, thrust: float) -> None:
        """k ← k(1 + gain·Δ_z/T): a running mean at first, then one that forgets ground effect."""
        self._scale_samples += 1
        gain = max(THRUST_SCALE_GAIN, 1 / (self._scale_samples + 0.5))
        share = float(unexplained / max(thrust, 0.5 * GRAVITY))
        self.set_thrust_scale(self.thrust_scale * (1 + gain * share))

    def _thrust_range(self) -> tuple[float, float]:
        most = min(self.thrust_ceiling, MAX_THRUST) * self.thrust_scale
        most = min(most, self._limits.thrust_max * GRAVITY)
        return min(self._limits.thrust_min * GRAVITY, most), most

    def _command(self, inputs: Array, heading: float) -> Command:
        """Clip an input to its limits, and undo the attitude gain and the thrust scale."""
        tilt_x, tilt_y, thrust = inputs.tolist()
        estimator, gain = self.estimator, self._vehicle.attitude_gain
        tilt = complex(tilt_x, tilt_y) / gain
        limit = min(math.sin(self._limits.tilt_rad) / gain, MAX_COMMANDED_TILT)
        tilt /= max(1.0, abs(tilt) / limit)
        roll, pitch = roll_pitch_of(tilt.real, tilt.imag, estimator.heading)
        least, most = self._thrust_range()
        turn = HEADING_GAIN * math.remainder(heading - estimator.heading, math.tau)
        return Command(
            roll,
            pitch,
            min(max(turn, -MAX_YAW_RATE), MAX_YAW_RATE),
            min(min(max(thrust, least), most) / self.thrust_scale, MAX_THRUST),
        )


def _vector(values: Array) -> Vector3:
    x, y, z = values.tolist()
    return x, y, z


def _std(variance: Array) -> Vector3:
    x, y, z = variance.tolist()
    return abs(x) ** 0.5, abs(y) ** 0.5, abs(z) ** 0.5
