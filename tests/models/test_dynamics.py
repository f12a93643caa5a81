import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from models.attitude import roll_pitch_of, tilt_and_heading, tilt_of
from models.dynamics import LinearStep, actuators_for, thrust_remainder
from models.vehicle import AIRFRAMES, GRAVITY

angles = st.floats(-1.2, 1.2)


@given(angles, angles, st.floats(-3.1, 3.1))
def test_tilt_is_the_body_z_axis(roll, pitch, heading):
    rotation = Rotation.from_euler("ZYX", [heading, pitch, roll])
    axis = rotation.apply([0, 0, 1])
    assert tilt_of(roll, pitch, heading) == pytest.approx(axis[:2], abs=1e-12)
    assert tilt_and_heading(rotation.as_quat()) == pytest.approx((*axis[:2], heading), abs=1e-9)
    assert roll_pitch_of(*axis[:2], heading) == pytest.approx((roll, pitch), abs=1e-9)


@pytest.mark.parametrize("airframe", AIRFRAMES.values(), ids=AIRFRAMES)
def test_a_step_follows_the_published_differential_equations(airframe):
    a, b, c = airframe.attitude_loop
    vehicle = dataclasses.replace(airframe, stock_loop=False).vehicle()
    command, thrust, wind = np.array([0.3, -0.2]), 11.0, np.array([0.5, -0.3, 0.2])
    drag = np.array([airframe.drag[0], *airframe.drag]) / airframe.mass

    def rates(_, x):
        axis = np.array([*x[6:8], np.sqrt(1 - x[6:8] @ x[6:8])])
        acceleration = x[8] * axis - [0, 0, GRAVITY] - drag * x[3:6] + wind
        lag = (thrust - x[8]) / airframe.thrust_lag
        return [*x[3:6], *acceleration, *x[9:], lag, *(c * command - a * x[6:8] - b * x[9:])]

    start = np.array([0, 0, 1, 1.0, -0.5, 0.2, 0.15, -0.1, 10.2, 0.3, 0.0])
    expected = solve_ivp(rates, (0, 0.1), start, rtol=1e-10, atol=1e-12).y[:, -1]
    inputs = np.array([*vehicle.attitude_gain * command, thrust])
    half, step = LinearStep.of(vehicle, 0.05), LinearStep.of(vehicle, 0.1)
    remainder, _ = thrust_remainder((half.A @ start + half.B @ inputs + half.fall)[None])
    end = step.A @ start + step.B @ inputs + step.E @ (remainder[0] + wind) + step.fall
    np.testing.assert_allclose(end[6:], expected[6:], atol=1e-7)
    np.testing.assert_allclose(end[:6], expected[:6], atol=2e-3)


def test_the_remainder_has_its_true_slope_but_between_tilt_and_thrust():
    state = np.array([[0, 0, 0, 0, 0, 0, 0.3, -0.2, 11.0, 0, 0]])
    _, slope = thrust_remainder(state)
    nudges = 1e-6 * np.eye(11)[6:9]
    change = thrust_remainder(state + nudges)[0] - thrust_remainder(state - nudges)[0]
    change[:2, 2] = change[2, :2] = 0.0
    np.testing.assert_allclose(slope[0], change.T / 2e-6, atol=1e-7)


def test_actuators_give_the_force_asked_for():
    force = np.array([[2.0, -3.0, 10.0]])
    tilt_x, tilt_y, thrust = actuators_for(force)[0]
    axis = np.array([tilt_x, tilt_y, np.sqrt(1 - tilt_x**2 - tilt_y**2)])
    np.testing.assert_allclose(thrust * axis, force[0])
