"""Live goals: the reference that they make, what is refused, and the flight's log."""

import math

import msgspec
import numpy as np
import pytest

from groundstation.replay.reconstruction import reconstruct
from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import vary
from groundstation.replay.whatif import fly_again
from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import Scenario, Start
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import ArenaConfig, LimitsConfig, StateLimit
from onboard.config.obstacles import CylinderConfig
from onboard.flight.goal_checks import check_goal
from onboard.flight.live_reference import LiveReference
from onboard.flight.setup import FlightSetup
from onboard.log.reader import read_log
from onboard.missions.feasibility import check_mission
from onboard.missions.spec import Live
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.step.goals import MAX_PATH_POINTS, Goal
from tests.random_rooms import random_room
from tests.simulated_flights import WIND, assert_landed, event_names

ROOM = Config(arena=ArenaConfig(obstacles=(CylinderConfig((0.0, 1.2), 0.25),)))
VEHICLE = ROOM.vehicle.airframe.vehicle()
AHEAD = np.linspace(0.0, 1.0, 11)


def rows_of(array):
    return tuple(map(tuple, np.asarray(array, float).tolist()))


def path(t, positions, ahead=AHEAD):
    return Goal(t, rows_of(positions), tuple(ahead.tolist()))


def circle(t):
    return np.column_stack([0.6 * np.cos(1.5 * t), 0.6 * np.sin(1.5 * t), 1 + 0 * t])


def made_by(goals_at, seconds, config=ROOM, start=(0.0, 0.0, 1.0)):
    """The reference as it was flown, which must pass as a mission: smooth, clear, within limits."""
    live, rows = LiveReference(config, Live(), 0.0, start), []
    for t in (np.arange(round(10 * seconds)) / 10).tolist():
        assert not live.update(t, goals_at(t))
        rows.append(live.route(t + TABLE_STEP * np.arange(5)))
    table = np.vstack(rows)
    check_mission(Trajectory(table), config, VEHICLE)
    assert np.abs(np.diff(table[:, 6:], axis=0)).max() < 1.0
    return table


def test_a_stream_is_joined_then_followed_on_time_and_ends_at_rest():
    table = made_by(lambda t: (path(t - 0.03, circle(t - 0.03 + AHEAD)),) * (t < 5), 8)
    times = np.arange(len(table)) * TABLE_STEP
    assert np.abs(table[:, :3] - circle(times))[(times > 2.5) & (times < 5.7)].max() < 0.005
    assert not table[-20:, 3:].any()


@pytest.mark.parametrize("spacing", [0.01, 0.05, 0.25])
def test_a_rounded_or_sparse_path_is_taken(spacing):
    ahead = np.arange(0.0, 1.01, spacing)
    for t in np.linspace(0, 4, 9):
        check_goal(path(t, circle(t + ahead).round(3), ahead), ROOM, VEHICLE)
    table = made_by(lambda t: (path(t, circle(t + ahead).round(3), ahead),), 4)
    assert np.abs(table[:, :3] - circle(np.arange(200) * TABLE_STEP))[150:].max() < 0.01


def test_a_path_that_ends_at_speed_before_a_wall_stops_short_of_it():
    line = np.outer(AHEAD, [1.0, 0, 0]) + np.array([0.95, 0, 1])
    table = made_by(lambda t: (path(t, line),) * (t == 0), 4, start=(0.95, 0.0, 1.0))
    assert 1.7 < table[:, 0].max() <= 2.0


def test_a_path_behind_an_obstacle_is_reached_round_it():
    behind = np.tile([0.0, 1.7, 1.0], (len(AHEAD), 1))
    table = made_by(lambda t: (path(t, behind),), 8)
    assert table[-1, :3] == pytest.approx(behind[0], abs=0.01)


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_goals_that_change_at_any_moment_make_a_flyable_reference(seed):
    config, _, reachable = random_room(seed)
    rng = np.random.default_rng(seed)
    start, last = rng.choice(reachable, 2)

    def goals_at(t):
        if t > 12:  # as from a tracker, never twice the same
            return (Goal(t, rows_of([last + rng.normal(0, 1e-3, 3)])),)
        return (Goal(t, rows_of(rng.choice(reachable, 1))),) * (rng.random() < 0.1)

    assert made_by(goals_at, 28, config, tuple(start))[-1, :3] == pytest.approx(last, abs=0.01)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        (Goal(0, ((2.1, 0, 1),)), "leaves the arena"),
        (Goal(0, ((1e300, 0, 1),)), "leaves the arena"),
        (Goal(0, ((0, 0, 0.05),)), "floor"),
        (Goal(0, ((0, 0.9, 1),)), r"obstacles\[0\]"),
        (Goal(0, ((-1.6, 0, 1),)), r"limits.state\[0\]"),
        (Goal(0, ((-1, 1.2, 1), (1, 1.2, 1)), (0.5, 2.5)), r"at 1.18 s, at \(-0.32.*obstacles"),
        (Goal(0, ((-1, 0, 1), (1, 0, 1)), (0, 0.5)), "too fast"),
        (path(0, circle(2.5 * AHEAD)), "too much"),
    ],
)
def test_a_goal_that_cannot_be_flown_is_refused(goal, message):
    limits = LimitsConfig(state=(StateLimit(1.5, position=(-1.0, 0.0, 0.0)),))
    with pytest.raises(InputError, match=message):
        check_goal(goal, msgspec.structs.replace(ROOM, limits=limits), VEHICLE)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"positions": [[0, 0, math.nan]]},
        {"positions": [[0, 0, 1]] * 2},
        {"positions": [[0, 0, 1]] * 2, "times": [1, 1]},
        {"positions": [[0, 0, 1]] * 2, "times": [0, 1e9]},
        {"positions": [[0, 0, 1]] * 3, "times": [0, 1]},
        {"positions": [[0, 0, 1]] * 201, "times": [i / 100 for i in range(MAX_PATH_POINTS + 1)]},
    ],
)
def test_a_misshapen_goal_is_not_even_read(keys):
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert({"sent": 0.0, **keys}, Goal)


def test_a_flight_follows_lands_in_silence_replays_and_is_flown_again(tmp_path):
    def steer(t, last):
        if last.mission_time < 3:
            return (path(t, circle(last.mission_time + AHEAD)),)
        return (Goal(t, ((0.0, 1.7, 1.3),)),) * (last.mission_time < 3.2)

    setup = FlightSetup(ROOM, Live(silence_s=1.0, heading=0.5))
    scenario = Scenario(start=Start((0.5, -0.3, 0.0)), wind=WIND)
    result = simulate(setup, scenario, 1000, tmp_path / "live.mcap", steer=steer)
    assert_landed(result, "completed")
    assert event_names(result) == ["goals_silent"]
    flown = result.data.mission
    assert flown.position[0] == pytest.approx([0.5, -0.3, 1.0], abs=0.05)
    assert np.abs(flown.position[-10:] - [0.0, 1.7, 1.3]).max() < 0.05
    assert result.rmse_m < 0.04 and result.world.contacts == 0

    log = read_log(tmp_path / "live.mcap")
    assert replay_log(log, vary(log)).differences.max() == 0
    again = fly_again(reconstruct(log, vary(log, controller="observer"))).flight
    assert again.outcome == "completed"
    reference = again.data.mission.reference[: len(flown.reference)]
    assert np.abs(reference - flown.reference).max() < 1e-3
