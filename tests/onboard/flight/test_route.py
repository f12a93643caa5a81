import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from onboard.config import Config
from onboard.flight.route import Router, quintic
from onboard.missions.trajectory import TABLE_STEP, Trajectory

ROUTER = Router(Config(), (0.5, -0.5, 0.0))
positions = st.tuples(st.floats(-1.5, 1.5), st.floats(-1.5, 1.5), st.floats(0.3, 1.7))
velocities = st.tuples(st.floats(-1, 1), st.floats(-1, 1), st.floats(-0.5, 0.5))


def assert_smooth(table):
    """Each row follows from the one before it."""
    mean_velocity = (table[1:, 3:6] + table[:-1, 3:6]) / 2
    np.testing.assert_allclose(np.diff(table[:, :3], axis=0), mean_velocity * TABLE_STEP, atol=2e-3)
    assert abs(np.diff(table[:, 3:6], axis=0)).max() < 5 * TABLE_STEP


def test_the_quintic_is_scipys_hermite_polynomial():
    start, end = np.random.default_rng(0).normal(size=(2, 9))
    rows = quintic(start, end, 1.3)
    curve = BPoly.from_derivatives([0, 1.3], [start.reshape(3, 3), end.reshape(3, 3)])
    times = np.arange(65) * TABLE_STEP
    np.testing.assert_allclose(rows, np.hstack([curve(times, n) for n in range(3)]), atol=1e-9)


@given(positions, velocities)
def test_a_route_is_smooth_inside_the_arena_and_holds_the_mission(position, velocity):
    times = np.arange(6)[:, None] * TABLE_STEP
    rows = np.hstack([position + times * velocity, np.tile([*velocity, 0, 0, 0], (6, 1))])
    route = ROUTER.flight(Trajectory(rows))
    table = route.trajectory.table
    assert_smooth(table)
    assert abs(table[:, :2]).max() < 2 > table[:, 2].max()
    np.testing.assert_allclose(
        route(route.mission_start + times[:, 0])[:, :6], rows[:, :6], atol=1e-9
    )


def test_a_landing_toward_a_wall_brakes_harder_to_halt_before_it():
    far, near = (ROUTER.landing(0.0, (x, 0.0, 1.0), (2.0, 0.0, 0.0)) for x in (-1.0, 1.3))
    assert far.trajectory.table[:, 0].max() == pytest.approx(-0.1)
    assert near.trajectory.table[:, 0].max() <= 1.8 + 1e-6


@given(position=positions, velocity=velocities)
def test_every_way_down_meets_the_floor_slowly(position, velocity):
    table = ROUTER.landing(5.0, position, velocity).trajectory.table
    assert_smooth(table)
    assert table[0, :6] == pytest.approx(position + velocity)
    assert np.linalg.norm(table[np.argmax(table[:, 2] < 0), 3:6]) < 0.6


@given(st.floats(0, 20))
def test_the_scalar_position_equals_the_sampled_one(t):
    route = ROUTER.landing(5.0, (1.0, 1.9, 1.0), (0.5, 0.0, 0.2))
    assert route.position(t) == pytest.approx(route(np.array([t]))[0, :3])
