"""One flight, from the checks on the ground to the motors' stop, as a pure step function."""

from firmware_bridge.messages import MOTORS_OFF
from onboard.calibration.frame_grid import FrameGrid
from onboard.control.controller import Controller
from onboard.control.mpc import MakeMpc, Mpc
from onboard.flight.airborne_phase import AirbornePhase
from onboard.flight.setup import FlightSetup
from onboard.flight.takeoff_place import obstruction
from onboard.missions.live import anywhere_in, hover_above
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Live
from onboard.step.records import Event, StepInput, StepOutput, Takeover
from onboard.supervisor.body_frame import PROMPT, HandTiltCheck
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.preflight import Preflight
from onboard.supervisor.states import PHASES, State, Supervisor
from onboard.supervisor.vehicle_health import VehicleHealth

REQUESTS = {
    "land": (Condition.LAND_REQUESTED, "a landing was asked for"),
    "stop": (Condition.STOP_REQUESTED, "the motors were told to stop"),
}


class Flight:
    """Touches no clock, socket or file: equal inputs give equal outputs.

    With `check_only` it ends after the pre-flight checks, and with `hand_tilt` after a guided tilt.
    """

    def __init__(
        self,
        setup: FlightSetup,
        *,
        check_only: bool = False,
        hand_tilt: bool = False,
        make_mpc: MakeMpc = Mpc,
    ) -> None:
        config, model = setup.config, setup.model
        self._setup, self._wants_hand_tilt = setup, hand_tilt
        self._supervisor = Supervisor()
        self._health = VehicleHealth(config.vehicle.airframe.battery_low_voltage)
        self._preflight = Preflight(config, model.vehicle.preset if model else None, self._health)
        self._hand_tilt: HandTiltCheck | None = None
        self._airborne: AirbornePhase | None = None
        self._controller: Controller | None = None
        if not check_only:
            self._mission = build_trajectory(
                setup.mission, config.arena, config.vehicle.airframe.radius
            )
            path = self._mission
            if isinstance(setup.mission, Live):
                path = anywhere_in(config.arena, path.table[0, :3])
            self._controller = Controller(
                config, setup.vehicle, model, setup.controller, path, make_mpc
            )

    @property
    def cause(self) -> Event | None:
        """What refused the flight or first cut it short; failing that, that it rang."""
        return self._supervisor.cause or (
            self._airborne.oscillation.report if self._airborne else None
        )

    @property
    def frame_grid(self) -> FrameGrid | None:
        return self._preflight.clock.frames.grid

    def step(self, step: StepInput) -> StepOutput:
        supervisor = self._supervisor
        if supervisor.state is State.OFF:
            return StepOutput(step.t, "done", MOTORS_OFF, outcome=supervisor.outcome)
        if step.follow:
            return (
                self._airborne.follow(step)
                if self._airborne
                else StepOutput(step.t, "preflight", MOTORS_OFF)
            )
        findings: Findings = {}
        if step.request is not None:
            condition, cause = REQUESTS[step.request]
            findings[condition] = cause
        if step.guard_error is not None:
            findings[Condition.GUARD_LOST] = step.guard_error
        self._health.check(step, findings)
        if step.takeover is not None:
            return self._follow_guard(step.t, step.takeover, findings)
        if self._airborne is not None:
            return self._airborne.step(step, findings)
        return self._step_on_ground(step, findings)

    def _follow_guard(self, t: float, takeover: Takeover, findings: Findings) -> StepOutput:
        """The controller, which may be what failed, has no further part."""
        supervisor, condition = self._supervisor, Condition(takeover.reason)
        if supervisor.state is not State.GUARD_LANDING:
            slept_through = condition is Condition.LOOP_STALLED and takeover.is_down
            findings[Condition.FAILSAFE_RAN_OUT if slept_through else condition] = (
                f"{takeover.cause}, so the guard took over"
            )
        if takeover.hard_touchdown:
            findings[Condition.HARD_TOUCHDOWN] = takeover.hard_touchdown
        if takeover.is_down:
            findings[Condition.TOUCHED_DOWN] = ""
        events = supervisor.update(t, findings)
        return StepOutput(
            t,
            PHASES[supervisor.state],
            MOTORS_OFF if supervisor.outcome else takeover.command,
            position=takeover.position,
            velocity=takeover.velocity,
            events=events,
            outcome=supervisor.outcome,
        )

    def _step_on_ground(self, step: StepInput, findings: Findings) -> StepOutput:
        supervisor, preflight = self._supervisor, self._preflight
        if self._hand_tilt is None:
            findings |= preflight.check(step)
        else:
            preflight.collect(step)
            newest = preflight.samples[-1].quaternion if preflight.samples else None
            findings |= self._hand_tilt.check(step.t, newest)
            if step.link_error is not None:
                findings[Condition.NO_RADIO] = step.link_error
        if Condition.CHECKS_PASSED in findings and preflight.takeoff:
            config, position = self._setup.config, preflight.takeoff.position
            if self._controller and isinstance(self._setup.mission, Live):
                self._mission = hover_above(position, self._mission, config)
            findings |= obstruction(config, position, self._mission if self._controller else None)
        if Condition.CHECKS_PASSED in findings and self._wants_hand_tilt:
            self._hand_tilt = HandTiltCheck(self._health, step.t)
            findings[Condition.TILT_BY_HAND] = PROMPT
        elif Condition.CHECKS_PASSED in findings and self._controller is None:
            findings[Condition.CHECK_FINISHED] = ""
        events = supervisor.update(step.t, findings)
        if supervisor.state is State.ARMING:
            assert self._controller is not None
            self._airborne = AirbornePhase(
                self._setup, self._mission, self._controller, supervisor, preflight, self._health
            )
        pose = preflight.samples[-1] if preflight.samples else None
        return StepOutput(
            step.t,
            PHASES[supervisor.state],
            MOTORS_OFF,
            position=pose.position if pose else None,
            pose_age=step.t - pose.t if pose else None,
            events=events,
            outcome=supervisor.outcome,
        )
