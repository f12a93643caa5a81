import math

import numpy as np
import pytest
from msgspec.structs import replace
from scipy import signal
from scipy.spatial.transform import Rotation

from firmware_bridge.messages import Command
from groundstation.simulation import rotations
from groundstation.simulation.plant import ZERO, PlantCondition, TrueState
from groundstation.simulation.plant_choice import build_plant, imitate
from groundstation.simulation.rotorpy_plant import RotorpyPlant
from groundstation.simulation.scenario import PlantSettings
from models.vehicle import AIRFRAMES, GRAVITY

CF = AIRFRAMES["cf21plus"]


def fly(plant, command, seconds, wind=ZERO, push=ZERO, condition=None):
    states = []
    for _ in range(round(seconds / plant.max_step)):
        plant.step(plant.max_step, command, wind, push, condition or PlantCondition())
        states.append(plant.state)
    return states


def ideal(airframe, start):
    return build_plant(PlantSettings("rigid_body"), airframe, start)


def hovering(airframe, heading=0.0, kind=ideal, thrust=None):
    """A plant at rest far above the floor, its motors at hover speed, and the hover command."""
    start = TrueState(ZERO, quaternion=rotations.from_angles(0, 0, heading))
    plant = kind(airframe, start)
    hover = Command(thrust=thrust or airframe.vehicle().hover_thrust)
    fly(plant, hover, 1.5)
    plant.state = start._replace(position=(0.0, 0.0, 100.0))
    return plant, hover


def test_rotations_match_scipy():
    for angles in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 3)):
        expected = Rotation.from_euler("xyz", angles)
        q = rotations.from_angles(*angles)
        assert Rotation.from_quat(q).approx_equal(expected, atol=1e-12)
        assert rotations.to_angles(q) == pytest.approx(angles)
        assert rotations.body_z(q) == pytest.approx(expected.apply([0, 0, 1]))
        turned = Rotation.from_quat(rotations.turn(q, *angles))
        assert turned.approx_equal(expected * Rotation.from_rotvec(angles), atol=1e-12)


@pytest.mark.parametrize("name", AIRFRAMES)
@pytest.mark.parametrize("axis", [0, 1])
def test_attitude_follows_the_published_loop(name, axis):
    airframe = AIRFRAMES[name]
    plant, hover = hovering(airframe)
    states = fly(plant, replace(hover, **{("roll", "pitch")[axis]: 0.05}), 1.0)
    response = np.array([rotations.to_angles(s.quaternion)[axis] for s in states]) / 0.05
    a, b, c = airframe.attitude_loop
    _, published = signal.step(([c], [1, b, a]), T=np.arange(201) * plant.max_step)
    assert response[-1] == pytest.approx(c / a, rel=0.01)
    assert np.sum(1 - response / response[-1]) * plant.max_step == pytest.approx(b / a, abs=0.01)
    assert 0.005 < np.abs(response - published[1:]).max() < 0.15


@pytest.mark.parametrize("kind", [ideal, RotorpyPlant])
@pytest.mark.parametrize(
    ("heading", "tilt", "direction"),
    [(0, "pitch", (1, 0)), (0, "roll", (0, -1)), (math.pi / 2, "pitch", (0, 1))],
)
def test_tilt_moves_it_the_right_way(kind, heading, tilt, direction):
    plant, hover = hovering(CF, heading, kind)
    velocity = fly(plant, replace(hover, **{tilt: 0.1}), 0.5)[-1].velocity
    assert velocity[:2] == pytest.approx(0.33 * np.array(direction), abs=0.07)


@pytest.mark.parametrize("kind", [ideal, RotorpyPlant])
def test_positive_yaw_rate_turns_anticlockwise(kind):
    plant, hover = hovering(CF, kind=kind)
    fly(plant, replace(hover, yaw_rate=0.5), 1.0)
    assert rotations.to_angles(fly(plant, hover, 1.5)[-1].quaternion)[2] == pytest.approx(0.5, 0.05)


@pytest.mark.parametrize(("kind", "mass"), [(ideal, CF.mass), (RotorpyPlant, 0.030)])
def test_hover_payload_and_push_obey_newton(kind, mass):
    plant, hover = hovering(CF, kind=kind, thrust=mass * GRAVITY / 0.48)
    assert fly(plant, hover, 0.2)[-1].velocity == pytest.approx(ZERO, abs=1e-4)
    state = fly(plant, hover, 0.05, push=(1, 0, 0), condition=PlantCondition(mass_factor=1.1))[-1]
    expected = 0.05 * np.array([1, 0, GRAVITY / 1.1 - GRAVITY])
    assert state.velocity == pytest.approx(expected, abs=1e-3)


def test_wind_drags_it_along():
    plant, hover = hovering(CF)
    velocity = fly(plant, hover, 1.0, wind=(2.0, 0.0, -1.0))[-1].velocity
    across, along = (1 - math.exp(-drag / CF.mass) for drag in CF.drag)
    assert velocity == pytest.approx((2 * across, 0, -along), abs=0.01)


def test_thrust_lags_and_saturates():
    plant, hover = hovering(CF)
    states = fly(
        plant, replace(hover, thrust=1.0), 0.3, condition=PlantCondition(motor_ceiling=0.8)
    )
    excess = 0.8 * CF.vehicle().thrust_scale - GRAVITY
    expected = excess * (0.3 - CF.thrust_lag * (1 - math.exp(-0.3 / CF.thrust_lag)))
    assert states[-1].velocity[2] == pytest.approx(expected, rel=0.06)


@pytest.mark.parametrize(("lag", "damping"), [(0.01, 0.3), (0.01, 3), (0.1, 0.3), (0.2, 1.0)])
def test_any_plausible_vehicle_can_be_imitated(lag, damping):
    vehicle = replace(CF.vehicle(), thrust_scale=12, attitude_lag=lag, attitude_damping=damping)
    airframe = imitate(CF, vehicle)
    assert airframe.vehicle().attitude_lag == pytest.approx(max(lag, 0.03))
    plant, hover = hovering(airframe)
    states = fly(plant, replace(hover, pitch=0.05), 4.0)[-50:]
    pitch = [rotations.to_angles(state.quaternion)[1] for state in states]
    assert pitch == pytest.approx([0.05 * vehicle.attitude_gain] * 50, abs=0.002)
