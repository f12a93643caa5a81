"""The part of a flight after the pre-flight checks: sense, let the supervisor decide, then act."""

import math
from dataclasses import replace

import numpy as np

from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.units import MAX_THRUST
from models.vehicle import GRAVITY
from onboard.control.controller import Controller, Learning
from onboard.flight import ground
from onboard.flight.blind_descent import BlindDescent
from onboard.flight.coasting import bridge_gap
from onboard.flight.live_reference import LiveReference
from onboard.flight.pilot import Pilot
from onboard.flight.reckoning import DeadReckoning
from onboard.flight.route import CLIMB_TIME, Router
from onboard.flight.setup import FlightSetup
from onboard.flight.thrust import ThrustBudget
from onboard.flight.turning import Turning, time_to_turn
from onboard.missions.spec import Live
from onboard.missions.trajectory import Trajectory
from onboard.step.records import StepInput, StepOutput
from onboard.supervisor.body_frame import NoseCheck
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.monitor import Monitor
from onboard.supervisor.oscillation import OscillationWatch
from onboard.supervisor.pose_screen import ORIGIN, Motion, PoseScreen
from onboard.supervisor.preflight import Preflight
from onboard.supervisor.radio_watch import RadioWatch
from onboard.supervisor.states import PHASES, State, Supervisor
from onboard.supervisor.vehicle_health import VehicleHealth

ARMING_PATIENCE = 3.0
LANDING_PATIENCE = 10.0  # beyond the end of the first way down
FIRST_POSES = 20  # of the pre-flight window, to start the estimator
MIN_THRUST_TO_WEIGHT = 1.05
MARGIN_KNOWN_AFTER = 0.6  # into the climb
GROUND_EFFECT_HEIGHT = 0.12
UNPROVEN_TILT = 0.2  # until the nose is known to point about where it should
TILT_RELEASE = 0.65  # rad/s, at which that ceiling then rises
# Of the attitude loop's torque: a landing hurries, and a vehicle cannot win its way back.
HIGH_LOAD, FULL_LOAD = 0.7, 0.85
UNLOADED = 0.75  # of hover thrust
TIME_SLACK = 1e-6  # so that rounding does not put a phase off by a step

ON_GROUND = (State.ARMING, State.RAMP)
LANDINGS = (State.LANDING, State.EARLY_LANDING)
AT_WORK = (State.TRANSIT, State.MISSION)


class AirbornePhase:
    def __init__(
        self,
        setup: FlightSetup,
        mission: Trajectory,
        controller: Controller,
        supervisor: Supervisor,
        preflight: Preflight,
        health: VehicleHealth,
    ) -> None:
        config, takeoff = setup.config, preflight.takeoff
        assert takeoff is not None
        self._config, self._floor = config, takeoff.position[2]
        self._controller, self._supervisor, self._health = controller, supervisor, health
        poses = preflight.resting_poses()[-FIRST_POSES:]
        controller.observe(poses, "off", grounded=True)
        self._started = self._t = preflight.now
        self._clock, self._clock_resets = preflight.clock, preflight.clock.resets
        self._screen = PoseScreen(self._clock, config.mocap.latency_s, takeoff, poses[-1].t)
        self._motion = Motion(self._t, takeoff.position, ORIGIN)
        self._monitor, self._nose = Monitor(config), NoseCheck()
        self._pilot, self.oscillation = Pilot(controller), OscillationWatch()
        controller.tilt_ceiling = UNPROVEN_TILT
        self._router = Router(config, takeoff.position)
        heading = self._pilot.heading
        self._route = self._router.flight(mission, time_to_turn(heading, mission.heading))
        self._turning = Turning(heading, mission.heading, self._route.mission_start)
        self._mission = setup.mission
        self._live: LiveReference | None = None
        self._ramp = ground.ThrustRamp(setup.vehicle, config.vehicle.airframe)
        self._touchdown = ground.TouchdownDetector(self._floor)
        self._budget = ThrustBudget(config, setup.vehicle)
        self._rejection = ""  # in the follow steps since the last plan
        self._command = MOTORS_OFF
        self._radio, self._reckoning = RadioWatch(self._t), DeadReckoning(takeoff.position)
        self._blind: BlindDescent | None = None
        self._felt: Motion | None = None  # by the dead reckoning, in a step without poses
        self._last_pose_t = -math.inf
        self._descending_since = self._down_by = math.inf

    def step(self, step: StepInput, findings: Findings) -> StepOutput:
        supervisor, t = self._supervisor, step.t
        dt, self._t = t - self._t, t
        before = supervisor.state
        pose_times = self._sense(step, before, findings)
        self._health.check_in_flight(t, findings)
        if not self._nose.sound and self._monitor.poses_fresh:
            self._check_nose(findings)
        if before in ON_GROUND:
            self._check_on_ground(before, findings)
        else:
            self._check_in_air(before, dt, findings)
        if self._live and before is State.MISSION:
            findings |= self._live.update(t, step.goals)
            self._route = self._live.route
        events = supervisor.update(t, findings)
        state = supervisor.state
        if state is not before:
            self._enter(state, before)

        trouble: Findings = {}
        command = self._act(step, state, dt, trouble)
        events += supervisor.update(t, trouble)
        state, steady = supervisor.state, self._monitor.poses_steady and self._radio.is_clear
        airborne = state not in ON_GROUND and state is not State.OFF
        route = self._route
        mission_time = max(t - route.start - route.mission_start, 0.0)
        return StepOutput(
            t,
            PHASES[state],
            command,
            mission_time=mission_time if state is State.MISSION else None,
            reference=route.position(t) if airborne and not self._blind else None,
            position=self._motion.position,
            velocity=self._motion.velocity,
            pose_age=t - self._screen.t,
            pose_times=pose_times,
            clean=state in AT_WORK and steady and not trouble,
            dropout_since=self._radio.dropout_since,
            nose=self._nose.misalignment if Condition.BODY_FRAME in findings else None,
            diagnostics=self._controller.diagnostics if airborne else None,
            events=events,
            outcome=supervisor.outcome,
        )

    def follow(self, step: StepInput) -> StepOutput:
        """Between plans nothing is learned or decided. Without a plan, the last command stands."""
        poses, times = self._screen.sift(step.poses, self._motion)
        self._rejection = self._screen.rejection or self._rejection
        self._controller.estimator.take(poses)
        self._pilot.heading, self._controller.turn_rate = self._turning.at(step.t)
        if command := self._pilot.follow(step):
            self._commit(step.t, command)
        return StepOutput(step.t, PHASES[self._supervisor.state], self._command, pose_times=times)

    def _sense(self, step: StepInput, state: State, findings: Findings) -> tuple[float | None, ...]:
        screen, controller = self._screen, self._controller
        poses, times = screen.sift(step.poses, self._motion)
        screen.rejection, self._rejection = screen.rejection or self._rejection, ""
        if self._clock.resets > self._clock_resets:
            self._clock_resets = self._clock.resets
            findings[Condition.POSE_CLOCK_RESET] = "the publisher restarted, or its clock stepped"
        if step.malformed_poses:
            findings[Condition.POSE_REJECTED] = "a message was malformed, too long or not finite"
        self._monitor.check_poses(step.t - step.lead, screen, findings)
        self._radio.check(step.t - step.lead, step.all_telemetry, findings)
        controller.estimator.trusts_commands = self._radio.is_clear
        for sample in step.all_telemetry:
            heading = controller.estimator.heading
            self._reckoning.hear(sample, heading, screen.pose, screen.has_settled, self._motion)
        telemetry = step.telemetry if self._health.info and self._health.info.has_attitude else None
        controller.observe(poses, self._learning(state), state in ON_GROUND, telemetry)
        self._budget.measure(controller.diagnostics, controller.estimator.vehicle)
        in_gap, self._last_pose_t = screen.t == self._last_pose_t, screen.t
        self._felt = bridge_gap(controller, self._reckoning, step.t) if in_gap else None
        x, y, z, vx, vy, vz = controller.state(step.t)[:6].tolist()
        self._motion = Motion(step.t, (x, y, z), (vx, vy, vz))
        return times

    def _learning(self, state: State) -> Learning:
        if (
            state in ON_GROUND
            or self._blind
            or not (self._monitor.poses_steady and self._radio.is_clear)
        ):
            return "off"
        if state is State.CLIMB:
            return "thrust_scale"
        skimming = abs(self._screen.position[2] - self._floor) < GROUND_EFFECT_HEIGHT
        return "off" if skimming and state in LANDINGS else "residual"

    def _check_on_ground(self, state: State, findings: Findings) -> None:
        telemetry = self._health.telemetry
        self._monitor.check_silence(ground.SETTLE_TIME, self._screen, findings)
        if state is State.ARMING:
            if telemetry and telemetry.armed and telemetry.can_fly:
                findings[Condition.ARMED] = ""
            elif self._t - self._started > ARMING_PATIENCE:
                findings[Condition.NOT_ARMED] = "the firmware does not arm, or says it cannot fly"
        elif ground.lift_off(self._screen, self._felt, self._floor):
            findings[Condition.LIFTED_OFF] = ""
        elif self._ramp.exhausted:
            findings[Condition.NO_THRUST_MARGIN] = "no thrust margin: full thrust does not lift it"

    def _check_in_air(self, state: State, dt: float, findings: Findings) -> None:
        monitor, route, t = self._monitor, self._route, self._t
        elapsed = t - route.start + TIME_SLACK
        monitor.check_silence(self._config.safety.pose_timeout_s, self._screen, findings)
        if t >= self._down_by:
            findings[Condition.NO_TOUCHDOWN] = "the descent has met no floor in the time it had"
        # Well after lift-off, a vehicle that is on the floor has come down, meant or not.
        room = self._router.room
        since = min(self._descending_since, self._turning.lifted_at + ground.SINKING_AFTER)
        if not monitor.poses_fresh and ground.was_seen_down(self._screen, room, since):
            findings[Condition.TOUCHED_DOWN] = ""
        if self._blind:
            if monitor.poses_steady or (monitor.poses_fresh and not self._blind.feels):
                findings[Condition.POSES_BACK] = "the poses are back, so it lands on them"
            return
        monitor.check_control(dt, self._budget.saturated, self._pilot.on_fallback, findings)
        monitor.check_delay(dt, self._clock.delay, findings)
        x, y, z, vx, vy, vz = route(np.array([t]))[0, :6].tolist()
        reference = Motion(t, (x, y, z), (vx, vy, vz))
        monitor.check_path(dt, self._motion.position, reference.position, findings)
        if self._controller.estimator.authority.load > FULL_LOAD:
            monitor.check_yielding(self._motion, reference, state is State.CLIMB, findings)
        if monitor.poses_steady and self._radio.is_clear:
            self._check_oscillation(dt, reference, findings)
        climb_rate = self._motion.velocity[2]
        if self._radio.is_clear and monitor.is_starved(dt, self._command.thrust, climb_rate, vz):
            findings[Condition.THRUST_SATURATED] = "it sinks ever faster at full thrust"
        if state in LANDINGS:
            self._check_landing(findings)
        elif state is State.CLIMB:
            self._check_climb(elapsed, findings)
        elif state is State.TRANSIT and elapsed >= route.mission_start:
            findings[Condition.AT_START] = ""
        elif state is State.MISSION and elapsed > route.mission_end + 2 * TIME_SLACK:
            findings[Condition.MISSION_FLOWN] = ""

    def _check_nose(self, findings: Findings) -> None:
        controller, estimator = self._controller, self._controller.estimator
        findings |= self._nose.check(self._t, estimator.reported_tilts, estimator.tilts)
        controller.trusts_heading = self._nose.flyable
        if Condition.BODY_FRAME in findings:
            self._turning.shift_start(estimator.turn_nose(self._nose.misalignment))
            controller.reset_short_term()

    def _check_oscillation(self, dt: float, reference: Motion, findings: Findings) -> None:
        x, y, z = (v - w for v, w in zip(self._motion.velocity, reference.velocity, strict=True))
        findings |= self.oscillation.check(
            self._t, dt, (x, y, z), self._controller.estimator.tilts[1]
        )
        if Condition.OSCILLATION in findings:
            self._controller.soften()

    def _check_climb(self, elapsed: float, findings: Findings) -> None:
        thrust_to_weight = MAX_THRUST / self._budget.hover
        if elapsed >= MARGIN_KNOWN_AFTER and thrust_to_weight < MIN_THRUST_TO_WEIGHT:
            findings[Condition.NO_THRUST_MARGIN] = (
                f"no thrust margin: hovering takes {1 / thrust_to_weight:.0%} of full thrust"
            )
        if elapsed >= CLIMB_TIME:
            findings[Condition.CLIMBED] = ""

    def _check_landing(self, findings: Findings) -> None:
        screen = self._screen
        vehicle = self._controller.estimator.vehicle
        lift = vehicle.thrust_of(self._command.thrust * vehicle.thrust_scale) / GRAVITY
        unloaded = lift < max(UNLOADED, 1.01 * self._config.limits.thrust_min)
        if self._touchdown.is_down(screen.t, screen.position[2], unloaded):
            findings[Condition.TOUCHED_DOWN] = ""

    def _enter(self, state: State, before: State) -> None:
        if before is State.RAMP and state is not State.OFF:
            screen, controller = self._screen, self._controller
            seen = screen.t, screen.position[2] - self._floor
            lifted = ground.lift_off(screen, self._felt, self._floor) or seen
            controller.set_thrust_scale(self._ramp.thrust_scale(*lifted))
            self._budget.hover = GRAVITY / controller.thrust_scale
            self._route = replace(self._route, start=self._t)
            self._turning.lifted_at = self._t
        if state is State.MISSION and isinstance(self._mission, Live):
            here = self._route.position(self._t)
            self._live = LiveReference(self._config, self._mission, self._t, here)
            self._route = self._live.route
        if state is State.LANDING and self._live:
            self._route = self._router.landing(self._t, self._route.position(self._t), ORIGIN)
        if state in (State.EARLY_LANDING, State.BLIND_DESCENT):
            hurried = self._controller.estimator.authority.load > HIGH_LOAD
            self._route = self._router.landing(*self._motion, hurried)
            self._pilot.forget_plan()
            self._turning.stop(self._t)
        self._blind = None
        if state is State.BLIND_DESCENT:
            start = self._controller.hand_over(self._t)
            self._blind = BlindDescent(self._t, *start, self._reckoning, self._router.room)
        if state in (*LANDINGS, State.BLIND_DESCENT) and self._down_by == math.inf:
            self._descending_since = self._t
            self._down_by = self._route.start + self._route.trajectory.duration + LANDING_PATIENCE

    def _act(self, step: StepInput, state: State, dt: float, trouble: Findings) -> Command:
        controller, budget, t = self._controller, self._budget, step.t
        if state in (State.ARMING, State.OFF):
            command = MOTORS_OFF
        elif state is State.RAMP:
            period = 1 / self._config.mpc.rate_hz
            in_touch = self._monitor.poses_fresh and self._radio.is_clear
            command = Command(thrust=self._ramp.thrust(t, period, in_touch))
        elif self._blind:
            command = self._blind.command(t)
            if command.thrust == 0:
                trouble[Condition.TOUCHED_DOWN] = ""
        else:
            self._pilot.heading, controller.turn_rate = self._turning.at(t)
            controller.thrust_ceiling = budget.ceiling
            if state in LANDINGS and ground.meets_floor(self._motion, self._screen, self._floor):
                controller.thrust_ceiling = ground.CONTACT_THRUST * budget.hover
            if state is not State.CLIMB or self._nose.flyable:
                controller.tilt_ceiling += TILT_RELEASE * dt
            command = self._pilot.command(step, self._route, state not in AT_WORK, trouble)
            budget.spend(command.thrust, controller.estimator.vehicle, dt)
        self._commit(t, command)
        return command

    def _commit(self, t: float, command: Command) -> None:
        self._controller.commit(t, command)
        self._radio.note(t, command.thrust)
        self._command = command
