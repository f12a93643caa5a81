"""The part of a flight after the pre-flight checks: sense, let the supervisor decide, then act."""

import numpy as np

from firmware_bridge.messages import MOTORS_OFF, Command
from onboard.control.controller import Controller
from onboard.flight import ground
from onboard.flight.itinerary import Itinerary
from onboard.flight.pilot import Pilot
from onboard.flight.route import CLIMB_TIME
from onboard.flight.senses import Senses
from onboard.flight.setup import FlightSetup
from onboard.flight.thrust import ThrustBudget
from onboard.missions.trajectory import Trajectory
from onboard.recovery import touchdown
from onboard.recovery.descent import Descent
from onboard.step.records import Phase, StepInput, StepOutput
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.oscillation import OscillationWatch
from onboard.supervisor.pose_screen import Motion
from onboard.supervisor.preflight import Preflight
from onboard.supervisor.states import AT_WORK, FATAL, LANDINGS, ON_GROUND, PHASES, State, Supervisor
from onboard.supervisor.vehicle_health import VehicleHealth

ARMING_PATIENCE = 3.0
MIN_THRUST_TO_WEIGHT = 1.05
MARGIN_KNOWN_AFTER = 0.6  # into the climb
FULL_LOAD = 0.85  # of the attitude loop's torque: the vehicle cannot win its way back
TIME_SLACK = 1e-6  # so that rounding does not put a phase off by a step


class AirbornePhase:
    def __init__(
        self,
        setup: FlightSetup,
        path: Trajectory,
        controller: Controller,
        supervisor: Supervisor,
        preflight: Preflight,
        health: VehicleHealth,
    ) -> None:
        self._config = config = setup.config
        self._controller, self._supervisor, self._health = controller, supervisor, health
        self._started = preflight.now
        self._senses = senses = Senses(setup, controller, preflight)
        start, heading = senses.motion.position, controller.estimator.heading
        self._itinerary = Itinerary(config, setup.mission, path, start, heading)
        self._pilot, self.oscillation = Pilot(controller), OscillationWatch()
        assert health.info is not None
        self._thrust_ceiling = most = health.info.most_thrust
        self._ramp = ground.ThrustRamp(setup.vehicle, config.vehicle.airframe, most)
        self._touchdown = touchdown.TouchdownDetector(senses.floor)
        self._budget = ThrustBudget(config, most)
        self._descent: Descent | None = None
        self._command, self._was_blind = MOTORS_OFF, False

    def step(self, step: StepInput, findings: Findings) -> StepOutput:
        supervisor, senses, itinerary, t = self._supervisor, self._senses, self._itinerary, step.t
        dt, before, info = t - senses.motion.t, supervisor.state, self._health.info
        attitude = step.telemetry if info and info.has_attitude else None
        pose_times = senses.sense(step, before, attitude, findings)
        self._health.check_in_flight(t, findings)
        if turn := senses.check_nose(t, findings):
            itinerary.turning.shift_start(turn)
        if before in ON_GROUND:
            self._check_on_ground(t, before, findings)
        else:
            self._check_in_air(t, dt, before, findings)
        if before is State.MISSION:
            findings |= itinerary.steer(t, step.goals)
        events = supervisor.update(t, findings | self._contact(findings))
        if supervisor.state is not before:
            self._enter(t, supervisor.state, before)

        trouble: Findings = {}
        command = self._act(step, supervisor.state, dt, trouble)
        events += supervisor.update(t, trouble | self._contact(trouble))
        state, route = supervisor.state, itinerary.route
        airborne = state not in ON_GROUND and state is not State.OFF
        mission_time = max(t - route.start - route.mission_start, 0.0)
        return StepOutput(
            t,
            self._phase,
            command,
            mission_time=mission_time if state is State.MISSION else None,
            reference=route.position(t) if airborne and not self._descent else None,
            position=senses.motion.position,
            velocity=senses.motion.velocity,
            pose_age=t - senses.screen.t,
            pose_times=pose_times,
            clean=state in AT_WORK and senses.steady and not trouble,
            dropout_since=senses.radio.dropout_since,
            nose=senses.nose.misalignment if Condition.BODY_FRAME in findings else None,
            diagnostics=self._controller.diagnostics if airborne else None,
            estimate=self._controller.vehicle if airborne else None,
            events=events,
            outcome=supervisor.outcome,
        )

    def follow(self, step: StepInput) -> StepOutput:
        """Between plans nothing is learned or decided. Without a plan, the last command stands."""
        state, descent = self._supervisor.state, self._descent
        times = self._senses.follow(step, state)
        guidance = self._itinerary.guidance(step.t, state, self._thrust_ceiling)
        command = descent.command(step.t) if descent else self._pilot.follow(step, guidance)
        if command and command.thrust:  # only a planning step stops the motors
            self._commit(step.t, command)
        return StepOutput(step.t, self._phase, self._command, pose_times=times)

    @property
    def _phase(self) -> Phase:
        state = self._supervisor.state
        blind = state is State.RECOVERY and self._descent and self._descent.is_blind
        return "descent" if blind else PHASES[state]

    def _contact(self, findings: Findings) -> Findings:
        estimate, room = self._senses.recovery, self._itinerary.room
        if not findings.keys().isdisjoint(FATAL):
            return touchdown.fall(estimate, room)
        return touchdown.hard_touchdown(estimate, room, Condition.TOUCHED_DOWN in findings)

    def _check_on_ground(self, t: float, state: State, findings: Findings) -> None:
        telemetry, senses = self._health.telemetry, self._senses
        senses.monitor.check_silence(ground.SETTLE_TIME, senses.screen, findings)
        if state is State.ARMING:
            if telemetry and telemetry.armed and telemetry.can_fly:
                findings[Condition.ARMED] = ""
            elif t - self._started > ARMING_PATIENCE:
                findings[Condition.NOT_ARMED] = "the firmware does not arm, or says it cannot fly"
        elif ground.lift_off(senses.screen, senses.felt, senses.floor):
            findings[Condition.LIFTED_OFF] = ""
        elif self._ramp.exhausted:
            findings[Condition.NO_THRUST_MARGIN] = "no thrust margin: full thrust does not lift it"

    def _check_in_air(self, t: float, dt: float, state: State, findings: Findings) -> None:
        senses, itinerary = self._senses, self._itinerary
        monitor, motion, route = senses.monitor, senses.motion, itinerary.route
        elapsed = t - route.start + TIME_SLACK
        monitor.check_silence(self._config.safety.pose_timeout_s, senses.screen, findings)
        if self._descent:
            self._was_blind |= Condition.POSES_LOST in findings
            if self._was_blind and monitor.poses_steady:
                self._was_blind = False
                findings[Condition.POSES_BACK] = "the poses are back, so it lands on them"
            return
        pose = senses.screen.pose
        # Well after lift-off, a vehicle that is on the floor has come down, meant or not.
        since = min(
            itinerary.descending_since, itinerary.turning.lifted_at + touchdown.SINKING_AFTER
        )
        if not monitor.poses_fresh and touchdown.was_seen_down(pose, itinerary.room, since):
            findings[Condition.TOUCHED_DOWN] = ""
        monitor.check_control(dt, self._budget.saturated, self._pilot.on_fallback, findings)
        if state in AT_WORK:  # a take-off and a landing have tighter limits, and mean to meet them
            monitor.check_cut(dt, self._controller.cut_by, findings)
        monitor.check_delay(dt, senses.clock.delay, findings)
        x, y, z, vx, vy, vz = route(np.array([t]))[0, :6].tolist()
        reference = Motion(t, (x, y, z), (vx, vy, vz))
        monitor.check_path(dt, motion.position, reference.position, findings)
        if self._controller.vehicle.torque_load > FULL_LOAD:
            monitor.check_yielding(motion, reference, state is State.CLIMB, findings)
        if senses.steady:
            self._check_oscillation(dt, motion, reference, findings)
        climb_rate, share = motion.velocity[2], self._command.thrust / self._budget.most
        if senses.radio.is_clear and monitor.is_starved(dt, share, climb_rate, vz):
            findings[Condition.THRUST_SATURATED] = "it sinks ever faster at full thrust"
        if state in LANDINGS:
            monitor.check_landing(dt, motion, reference, findings)
            if self._pilot.has_no_plan:
                findings[Condition.LANDING_FAILED] = "the MPC has no plan, so the recovery lands"
            # A stall at another height is for the recovery to judge.
            if self._touchdown.is_down(pose.t, pose.position[2], unloaded=False):
                findings[Condition.TOUCHED_DOWN] = ""
        elif state is State.CLIMB:
            self._check_climb(elapsed, findings)
        elif state is State.TRANSIT and elapsed >= route.mission_start:
            findings[Condition.AT_START] = ""
        elif state is State.MISSION and elapsed > route.mission_end + 2 * TIME_SLACK:
            findings[Condition.MISSION_FLOWN] = ""

    def _check_oscillation(
        self, dt: float, motion: Motion, reference: Motion, findings: Findings
    ) -> None:
        x, y, z = (v - w for v, w in zip(motion.velocity, reference.velocity, strict=True))
        tilt = self._controller.estimator.tilts[1]
        if residual := self._controller.diagnostics.residual:
            self.oscillation.feel(residual)
        findings |= self.oscillation.check(motion.t, dt, (x, y, z), tilt)
        if Condition.OSCILLATION in findings:
            self._controller.soften()

    def _check_climb(self, elapsed: float, findings: Findings) -> None:
        thrust_to_weight = self._budget.most / self._controller.vehicle.hover_command
        if elapsed >= MARGIN_KNOWN_AFTER and thrust_to_weight < MIN_THRUST_TO_WEIGHT:
            findings[Condition.NO_THRUST_MARGIN] = (
                f"no thrust margin: hovering takes {1 / thrust_to_weight:.0%} of full thrust"
            )
        if elapsed >= CLIMB_TIME:
            findings[Condition.CLIMBED] = ""

    def _enter(self, t: float, state: State, before: State) -> None:
        senses, controller, itinerary = self._senses, self._controller, self._itinerary
        if before is State.RAMP and state is not State.OFF:
            seen = senses.screen.t, senses.screen.position[2] - senses.floor
            lifted = ground.lift_off(senses.screen, senses.felt, senses.floor) or seen
            controller.lifted_off(self._ramp.thrust_scale(*lifted))
            itinerary.lift_off(t)
        itinerary.enter(state, senses.motion)
        if state is State.EARLY_LANDING:
            self._pilot.forget_plan()
        if state is State.RECOVERY:
            latency, most = self._config.mocap.latency_s, self._budget.most
            self._was_blind = not senses.monitor.poses_fresh
            self._descent = Descent(t, senses.recovery, itinerary.room, latency, most)

    def _act(self, step: StepInput, state: State, dt: float, trouble: Findings) -> Command:
        senses, vehicle, t = self._senses, self._controller.vehicle, step.t
        if state in (State.ARMING, State.OFF):
            command = MOTORS_OFF
        elif state is State.RAMP:
            in_touch = senses.monitor.poses_fresh and senses.radio.is_clear
            command = Command(thrust=self._ramp.thrust(t, 1 / self._config.mpc.rate_hz, in_touch))
        elif self._descent:
            command = self._descent.command(t)
            if command.thrust == 0:
                trouble[Condition.TOUCHED_DOWN] = ""
        else:
            self._thrust_ceiling = self._budget.ceiling
            pose = senses.screen.pose
            if state in LANDINGS and touchdown.meets_floor(senses.motion, pose, senses.floor):
                self._thrust_ceiling = touchdown.CONTACT_THRUST * vehicle.hover_command
            if state is not State.CLIMB or senses.nose.flyable:
                self._itinerary.release_tilt(dt)
            guidance = self._itinerary.guidance(t, state, self._thrust_ceiling)
            command = self._pilot.command(step, guidance, trouble)
            self._budget.spend(command.thrust, vehicle, dt)
        self._commit(t, command)
        return command

    def _commit(self, t: float, command: Command) -> None:
        self._controller.commit(t, command)
        self._senses.recovery.note(t, command)
        self._senses.radio.note(t, command.thrust)
        self._command = command
