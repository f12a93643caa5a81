"""The supervisor: a table of states, and the conditions that lead from one to the next."""

import math
from enum import StrEnum, auto

from onboard.step.records import Event, Outcome, Phase
from onboard.supervisor.conditions import CURES, Condition, Findings

REPORT_INTERVAL = 2.0  # a condition is reported again once it has been absent for this long


class State(StrEnum):
    CHECKING = auto()
    HAND_TILT = auto()
    ARMING = auto()
    RAMP = auto()  # thrust rises until the vehicle lifts
    CLIMB = auto()
    TRANSIT = auto()
    MISSION = auto()
    LANDING = auto()  # the planned one, after the mission
    EARLY_LANDING = auto()
    RECOVERY = auto()  # `onboard.recovery` flies, with poses or without
    GUARD_LANDING = auto()  # the guard flies, and the controller only keeps the log
    OFF = auto()


ON_GROUND = (State.ARMING, State.RAMP)
AT_WORK = (State.TRANSIT, State.MISSION)
LANDINGS = (State.LANDING, State.EARLY_LANDING)
PHASES: dict[State, Phase] = {
    State.CHECKING: "preflight",
    State.HAND_TILT: "preflight",
    State.ARMING: "takeoff",
    State.RAMP: "takeoff",
    State.CLIMB: "takeoff",
    State.TRANSIT: "transit",
    State.MISSION: "mission",
    State.LANDING: "landing",
    State.EARLY_LANDING: "landing",
    State.RECOVERY: "landing",  # "descent" while it is blind
    State.GUARD_LANDING: "landing",
    State.OFF: "done",
}
BEFORE_MOTORS = (State.CHECKING, State.HAND_TILT, State.ARMING)

C = Condition
FATAL = (C.STOP_REQUESTED, C.GUARD_LOST, C.TUMBLED, C.FIRMWARE_LOCKED, C.FIRMWARE_CRASHED)
TAKEN_OVER = (C.LOOP_STALLED, C.BAD_COMMAND, C.FAILSAFE_RAN_OUT)
# These leave the planned landing alone, since it is their cure.
DEGRADED = (
    *(C.LAND_REQUESTED, C.LOW_BATTERY, C.THRUST_SATURATED, C.NO_THRUST_MARGIN),
    *(C.POSE_DELAY, C.LASTING_OSCILLATION, C.SLOW_RADIO),
)
# After these the MPC cannot be trusted with the landing.
UNCONTROLLED = (C.POSES_LOST, C.CONTROL_FAILING, C.LEFT_ARENA, C.TRACKING_ERROR, C.OVERPOWERED)
# After these the vehicle may be far from the plan, so the landing starts from where it is.
OFF_PLAN = (C.RADIO_LOST, C.BODY_FRAME)
UNFIT = (
    *(C.WRONG_MODEL, C.WRONG_AIRFRAME, C.NO_RADIO, C.NO_POSES, C.WRONG_BODY, C.LOW_POSE_RATE),
    *(C.FIRMWARE_TOO_OLD, C.UNKNOWN_PLATFORM, C.MIXED_FRAMES, C.UNRESOLVED_NAME),
    *(C.MILLIMETRES, C.Y_UP, C.OUTSIDE_ARENA, C.OBSTRUCTED, C.NOT_LEVEL, C.NOT_STILL),
    *(C.POSES_FROZEN, C.NOT_TILTED, C.NOT_ARMED),
)
ANY_FAULT = (*FATAL, *TAKEN_OVER, *UNFIT, *UNCONTROLLED, *OFF_PLAN, *DEGRADED)
PROGRESS = frozenset(Condition) - set(ANY_FAULT)

Row = tuple[tuple[Condition, ...], State]
_IN_FLIGHT: tuple[Row, ...] = (
    (TAKEN_OVER, State.GUARD_LANDING),
    (FATAL, State.OFF),
    (UNCONTROLLED, State.RECOVERY),
    ((*OFF_PLAN, *DEGRADED), State.EARLY_LANDING),
)
_LANDING: tuple[Row, ...] = (
    (TAKEN_OVER, State.GUARD_LANDING),
    ((*FATAL, C.TOUCHED_DOWN), State.OFF),
    ((*UNCONTROLLED, C.LANDING_FAILED), State.RECOVERY),
)
# The first row with a condition that holds is taken. No row leads back from a landing.
TRANSITIONS: dict[State, tuple[Row, ...]] = {
    State.CHECKING: (
        ((*ANY_FAULT, C.CHECK_FINISHED), State.OFF),
        ((C.TILT_BY_HAND,), State.HAND_TILT),
        ((C.CHECKS_PASSED,), State.ARMING),
    ),
    State.HAND_TILT: (((*ANY_FAULT, C.CHECK_FINISHED), State.OFF),),
    State.ARMING: ((ANY_FAULT, State.OFF), ((C.ARMED,), State.RAMP)),
    State.RAMP: (
        (TAKEN_OVER, State.GUARD_LANDING),
        ((C.LIFTED_OFF,), State.CLIMB),
        (ANY_FAULT, State.OFF),
    ),
    State.CLIMB: (*_IN_FLIGHT, ((C.CLIMBED,), State.TRANSIT)),
    State.TRANSIT: (*_IN_FLIGHT, ((C.AT_START,), State.MISSION)),
    State.MISSION: (*_IN_FLIGHT, ((C.MISSION_FLOWN,), State.LANDING)),
    State.LANDING: (*_LANDING, (OFF_PLAN, State.EARLY_LANDING)),
    State.EARLY_LANDING: _LANDING,
    State.RECOVERY: _LANDING[:2],
    State.GUARD_LANDING: (((*FATAL, C.TOUCHED_DOWN), State.OFF),),
    State.OFF: (),
}


class Supervisor:
    """Follows the table, reports conditions as events, and latches the first that cuts short."""

    def __init__(self) -> None:
        self.state = State.CHECKING
        self.cause: Event | None = None
        self._verdict: Outcome = "completed"
        self._last_seen: dict[Condition, float] = {}

    @property
    def outcome(self) -> Outcome | None:
        return self._verdict if self.state is State.OFF else None

    def update(self, t: float, findings: Findings) -> tuple[Event, ...]:
        """Take every transition that `findings` call for. Returns what is newly worth reporting."""
        if not findings or self.state is State.OFF:
            return ()
        # Twice, so that a fault at the instant of lift-off is not lost.
        for _ in range(2):
            self._take_transition(t, findings)
        events = tuple(
            Event(t, condition.value, cause, CURES[condition])
            for condition, cause in findings.items()
            if condition in CURES
            and t - self._last_seen.get(condition, -math.inf) > REPORT_INTERVAL
        )
        self._last_seen.update(dict.fromkeys(findings, t))
        return events

    def _take_transition(self, t: float, findings: Findings) -> None:
        for triggers, target in TRANSITIONS[self.state]:
            for condition in triggers:
                if condition in findings:
                    if condition not in PROGRESS:
                        self._latch(
                            Event(t, condition.value, findings[condition], CURES[condition])
                        )
                    self.state = target
                    return

    def _latch(self, event: Event) -> None:
        # A request to land explains less than whatever then cuts that landing short.
        # And a guard that hangs looks like a lost radio at first.
        if self.cause is None or self.cause.name == C.LAND_REQUESTED or event.name == C.GUARD_LOST:
            self.cause = event
        if event.name == C.STOP_REQUESTED:
            self._verdict = "stopped"
        else:
            self._verdict = "refused" if self.state in BEFORE_MOTORS else "aborted"
