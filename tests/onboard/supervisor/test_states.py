"""Properties of the table, over all states and over random sequences of conditions."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from onboard.supervisor.conditions import CURES, Condition
from onboard.supervisor.states import (
    ANY_FAULT,
    BEFORE_MOTORS,
    FATAL,
    PHASES,
    TRANSITIONS,
    State,
    Supervisor,
)

WAY_UP = [
    Condition.CHECKS_PASSED,
    Condition.ARMED,
    Condition.LIFTED_OFF,
    Condition.CLIMBED,
    Condition.AT_START,
    Condition.MISSION_FLOWN,
]
COMING_DOWN = {State.EARLY_LANDING, State.RECOVERY, State.GUARD_LANDING, State.OFF}
# Random conditions alone would seldom leave the ground.
histories = st.builds(
    lambda progress, rest: [{condition} for condition in WAY_UP[:progress]] + rest,
    st.integers(0, len(WAY_UP)),
    st.lists(st.sets(st.sampled_from(Condition), max_size=4), max_size=20),
)


def reachable_from(state):
    found, pending = {state}, [state]
    while pending:
        for _, target in TRANSITIONS[pending.pop()]:
            if target not in found:
                found.add(target)
                pending.append(target)
    return found


def test_the_table_is_whole():
    assert set(TRANSITIONS) == set(PHASES) == reachable_from(State.CHECKING) == set(State)
    assert all(State.OFF in reachable_from(state) for state in State)


def test_no_path_leads_up_again():
    assert reachable_from(State.OFF) == {State.OFF}
    assert reachable_from(State.EARLY_LANDING) == COMING_DOWN
    assert reachable_from(State.RECOVERY) == COMING_DOWN - {State.EARLY_LANDING}


def test_every_fault_has_a_cure():
    requests = {Condition.LAND_REQUESTED, Condition.STOP_REQUESTED}
    assert all(CURES[fault] for fault in set(ANY_FAULT) - requests)


@settings(max_examples=300)
@given(histories)
def test_no_sequence_of_conditions_undoes_a_reaction(history):
    supervisor = Supervisor()
    for t, conditions in enumerate(history):
        state, cause, outcome = supervisor.state, supervisor.cause, supervisor.outcome
        supervisor.update(t, dict.fromkeys(conditions, "why"))
        if state is State.OFF:
            assert (supervisor.state, supervisor.outcome) == (State.OFF, outcome)
        if cause is not None and cause.name != Condition.LAND_REQUESTED:
            assert supervisor.cause == cause or Condition.GUARD_LOST in conditions
        if supervisor.cause is not None:
            assert supervisor.state in COMING_DOWN
            assert supervisor.outcome != "completed"
        if conditions & set(FATAL):
            assert supervisor.state is State.OFF
        if state in BEFORE_MOTORS and conditions & set(ANY_FAULT):
            assert supervisor.outcome in ("refused", "stopped")
        assert (supervisor.outcome is not None) == (supervisor.state is State.OFF)


@pytest.mark.parametrize(
    ("late", "outcome"), [(Condition.LOW_BATTERY, "completed"), (Condition.LEFT_ARENA, "aborted")]
)
def test_a_fault_in_the_planned_landing_counts_only_if_it_changes_the_landing(late, outcome):
    supervisor = Supervisor()
    for t, condition in enumerate([*WAY_UP, late, Condition.TOUCHED_DOWN]):
        supervisor.update(t, {condition: "why"})
    assert supervisor.outcome == outcome


def test_a_stop_during_a_requested_landing_is_the_cause():
    supervisor = Supervisor()
    for t, condition in enumerate(
        [*WAY_UP[:4], Condition.LAND_REQUESTED, Condition.STOP_REQUESTED]
    ):
        supervisor.update(t, {condition: "why"})
    assert (supervisor.outcome, supervisor.cause.name) == ("stopped", "stop_requested")


def test_a_lasting_condition_is_reported_once_with_cause_and_cure():
    supervisor = Supervisor()
    times = [*range(10), 20]
    events = [event for t in times for event in supervisor.update(t, {Condition.POSE_GAP: "why"})]
    expected = ("pose_gap", "why", CURES[Condition.POSE_GAP])
    assert [(e.t, (e.name, e.cause, e.cure)) for e in events] == [(0, expected), (20, expected)]
