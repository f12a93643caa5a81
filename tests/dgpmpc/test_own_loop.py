"""`dgpmpc.Controller` on a vehicle that is none of ours, in a wind."""

import numpy as np
import pytest

from dgpmpc import Config, Controller, InputError, Mission
from tests.own_vehicle import PointMass, fly

LEVEL = (0.0, 0.0, 0.0, 1.0)
HERE = (0.5, 0.0, 1.0)
EPOCH = 1.7e9


def circle(t):
    return np.array([0.5 * np.cos(t), 0.5 * np.sin(t), 1.0])


def assert_follows(t, flown, wanted, settled=0.025, worst=0.4):
    error = np.linalg.norm(flown - wanted, axis=1)
    assert error.max() < worst
    assert np.sqrt(np.mean(error[t > t[-1] - 2] ** 2)) < settled


@pytest.mark.parametrize(
    ("rate_hz", "strength"), [(7, 1.0), (10, 0.8), (15, 1.4), (33, 0.8), (400, 1.4)]
)
def test_any_rate_and_an_unknown_thrust_scale(rate_hz, strength):
    t, flown = fly(Controller(), PointMass(HERE, strength, yaw=2.0), circle, rate_hz)
    assert_follows(t, flown, [circle(each) for each in t])


def test_late_poses_on_a_wall_clock():
    t, flown = fly(Controller(), PointMass(HERE), lambda t: circle(t - EPOCH), start=EPOCH, late=5)
    assert_follows(t[:-5], flown[:-5], [circle(each) for each in t[:-5]])


def test_it_lifts_from_the_floor_to_a_point_and_turns():
    vehicle = PointMass((0.0, 0.0, 0.0), strength=0.85)
    t, flown = fly(Controller(kind="observer"), vehicle, HERE, 50, heading=1.0)
    assert_follows(t, flown, HERE, worst=1.2)
    assert vehicle.angles[2] == pytest.approx(1.0, abs=0.02)


def test_a_mission_starts_when_it_is_given_and_ends_in_a_hover():
    controller, vehicle = Controller(), PointMass(HERE)
    mission = Mission("circle", radius=0.5, period_s=4, laps=1)
    fly(controller, vehicle, HERE, 50, seconds=3)
    t, flown = fly(controller, vehicle, mission, 50, mission.duration() + 2, start=3.0)
    assert_follows(t, flown, mission.sample(t), worst=0.08)


def test_a_function_may_jump_and_the_loop_may_pause():
    controller, vehicle = Controller(), PointMass(HERE)
    t, flown = fly(controller, vehicle, lambda t: (0.5 - (t > 2), 0, 1), 50, seconds=6)
    assert_follows(t, flown, (-0.5, 0, 1), worst=1.2)
    t, flown = fly(controller, vehicle, (-0.5, 0, 1), 50, seconds=6, start=1e6)
    assert_follows(t, flown, (-0.5, 0, 1))


def test_it_says_when_the_loop_is_too_slow_or_the_reference_outside_the_arena():
    with pytest.warns(UserWarning, match="mpc.rate_hz"):
        fly(Controller(), PointMass(HERE), HERE, 5, seconds=2)
    with pytest.warns(UserWarning, match="outside the arena") as caught:
        Controller().step(0.0, HERE, LEVEL, (0, 0, 5))
    assert caught[0].filename == __file__


def test_bad_arguments_are_named_and_the_flight_can_go_on():
    controller, twin = Controller(), Controller(Config())
    good = {"t": 1.1, "position": HERE, "quaternion": LEVEL, "reference": (0, 0, 1)}
    for each in (controller, twin):
        each.step(**good | {"t": 1.0})
    for name, value in [
        ("t", np.nan),
        ("t", 0.5),
        ("t", "now"),
        ("position", (0, 0)),
        ("position", (0, np.inf, 0)),
        ("quaternion", (0, 0, 0, 0)),
        ("reference", None),
        ("reference", lambda t: (0, np.nan, 1)),
        ("heading", np.nan),
        ("pose_t", 2.0),
    ]:
        with pytest.raises(InputError, match=rf"^{name}\b"):
            controller.step(**good | {name: value})
    with pytest.raises(InputError, match="leaves the arena"):
        controller.step(**good | {"reference": Mission("circle", radius=3)})
    assert controller.step(**good) == twin.step(**good)
    with pytest.raises(InputError, match=r"^kind: .*did you mean 'dual'"):
        Controller(kind="duel")
