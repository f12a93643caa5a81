import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.pose_message import decode_pose
from groundstation.simulation.scenario import (
    BatterySettings,
    Fault,
    HandTilt,
    MocapSettings,
    Payload,
    PlantSettings,
    Scenario,
    Start,
)
from groundstation.simulation.world import World
from onboard.config import Config
from onboard.config.control import ArenaConfig

CLIMB = Command(thrust=0.75)
EXACT = MocapSettings(exact_stamps=True)


def make_world(seed=0, **settings):
    return World(Config(), Scenario(**settings), seed)


def frames_of(world, until):
    world.advance(until)
    return [decode_pose(data, "cf1", arrival) for arrival, data in world.pose_messages()]


def faulty_frames(kind):
    """A second of frames from a standing vehicle, with the fault from 0.3 to 0.5 s."""
    world = make_world(faults=(Fault(kind, at=0.3, duration=0.2),), mocap=EXACT)
    world.start_clock()
    return frames_of(world, 1.005)


def test_poses_are_late_and_noisy():
    frames = frames_of(make_world(start=Start((0.5, -1.0, 0.0), 1.0), mocap=EXACT), 5.005)
    assert np.diff([frame.seq for frame in frames]).tolist() == [1] * 499
    delays = np.array([frame.received for frame in frames]) - np.arange(500) / 100
    assert (delays.min(), delays.mean()) == pytest.approx((0.010, 0.011), abs=2e-4)
    positions = np.array([frame.position for frame in frames])
    assert positions.mean(axis=0) == pytest.approx((0.5, -1, 0), abs=1e-4)
    assert positions.std(axis=0) == pytest.approx([0.0003] * 3, rel=0.15)
    angles = Rotation.from_quat([frame.quaternion for frame in frames]).as_euler("xyz")
    assert angles.mean(axis=0) == pytest.approx((0, 0, 1), abs=1e-3)
    assert angles.std(axis=0) == pytest.approx([0.0035] * 3, rel=0.15)


def stamp_lateness(**cameras):
    settings = {"clock_drift": 0.0, "stalls_per_s": 0.0, "skipped_share": 0.0, **cameras}
    stamps = np.array([f.sent for f in frames_of(make_world(mocap=MocapSettings(**settings)), 60)])
    excess = stamps - np.arange(len(stamps)) / 100
    return excess - excess.min()


def test_poses_are_stamped_on_arrival():
    lateness = stamp_lateness()
    assert (lateness.mean(), lateness.std()) == pytest.approx((0.002, 0.002), rel=0.1)


def test_stalls_end_in_bursts():
    lateness = stamp_lateness(lateness_s=0.0, stalls_per_s=1.0)
    assert 40 < np.sum(np.diff(lateness) > 0.009) < 80 and 0.03 < lateness.max() < 0.0401
    assert np.sum(np.diff(lateness) < -0.0099) > 60


def test_skipped_frames_are_not_counted():
    frames = frames_of(make_world(), 60)
    assert 15 < 6000 - len(frames) < 50
    assert set(np.diff([frame.seq for frame in frames])) == {1}


def test_the_seed_decides_everything():
    assert frames_of(make_world(1), 0.2) == frames_of(make_world(1), 0.2)
    assert frames_of(make_world(1), 0.2) != frames_of(make_world(2), 0.2)


@pytest.mark.parametrize(
    ("kind", "is_faulty"),
    [
        ("gap", lambda frame: frame.position is None),
        ("jump", lambda frame: frame.position[0] > 0.49),
        ("flip", lambda frame: abs(frame.quaternion[0]) > 0.99),
        ("nan", lambda frame: frame is None),
        ("malformed", lambda frame: frame is None),
        ("oversized", lambda frame: frame is None),
    ],
)
def test_a_fault_spoils_the_frames_of_its_time(kind, is_faulty):
    spoilt = [index for index, frame in enumerate(faulty_frames(kind)) if is_faulty(frame)]
    assert spoilt == list(range(30, 50))


def test_faults_of_the_stream():
    assert len(faulty_frames("silence")) == 80
    assert len(faulty_frames("duplicate")) == 120
    assert len({frame.position for frame in faulty_frames("freeze")}) == 80
    assert np.sum(np.diff([frame.seq for frame in faulty_frames("reorder")]) < 0) == 10
    assert faulty_frames("delay")[30].received > 0.45
    restarted = faulty_frames("restart")[30]
    assert (restarted.seq, restarted.sent) == pytest.approx((0, 0.01), abs=1e-3)


def test_mistakes_in_the_setup():
    mocap = MocapSettings(position_scale=1000, y_up=True, body_yaw_rad=math.pi / 2)
    frame = frames_of(make_world(start=Start((1.0, 0.5, 0.1)), mocap=mocap), 0.05)[0]
    assert frame.position == pytest.approx((1000, 100, -500), abs=2)
    nose, _, up = Rotation.from_quat(frame.quaternion).as_matrix().T
    assert [*nose, *up] == pytest.approx([0, 0, -1, 0, 1, 0], abs=0.02)
    assert frames_of(make_world(mocap=MocapSettings(body="x")), 0.05)[0].other_bodies == ("x",)


def test_commands_act_after_their_delay_and_start_the_clock():
    world = make_world(plant=PlantSettings(command_delay_s=0.033))
    world.advance(1.0)
    world.send(CLIMB)
    world.advance(1.03)
    assert not world.motors_spun
    world.advance(1.1)
    assert world.motors_spun
    assert world.clock == pytest.approx(0.067)


def test_the_flight_does_not_depend_on_how_time_is_sliced():
    whole, sliced = make_world(), make_world()
    whole.send(CLIMB)
    sliced.send(CLIMB)
    whole.advance(1.0)
    for until in np.arange(0, 0.9985, 0.0007):
        sliced.advance(until)
    between_steps = sliced.truth.position[2] + (1.0 - until) * sliced.truth.velocity[2]
    assert between_steps == pytest.approx(whole.truth.position[2], abs=1e-4)
    sliced.advance(1.0)
    assert (sliced.truth, sliced.pose_messages()) == (whole.truth, whole.pose_messages())


def test_a_fall_through_the_ceiling_and_onto_the_floor_is_recorded():
    world = World(Config(arena=ArenaConfig(max=(2, 2, 0.5))), Scenario(), 0)
    world.send(CLIMB)
    world.advance(1.5)
    world.send(MOTORS_OFF)
    world.advance(4.0)
    (touchdown,) = world.touchdowns
    assert touchdown.speed == pytest.approx(math.sqrt(2 * 9.81 * world.highest), rel=0.1)
    assert world.arena_excursion == pytest.approx(world.highest - 0.5)
    assert world.grounded and not world.tumbled


def test_the_floor_helps_to_lift():
    world = make_world()
    world.send(Command(thrust=0.98 * world.airframe.vehicle().hover_thrust))
    world.advance(3.0)
    assert 0.01 < world.highest < 0.2


def test_a_payload_keeps_it_down_until_it_is_dropped():
    world = make_world(plant=PlantSettings(mass_factor=1.5), payload=Payload(-0.4, at=1.0))
    world.send(CLIMB)
    world.advance(1.0)
    assert world.grounded
    world.advance(1.5)
    assert world.highest > 0.1


def test_a_dead_motor_ends_in_a_tumble():
    world = make_world(faults=(Fault("motor", at=2.0),))
    world.send(CLIMB)
    world.advance(2.0)
    assert not world.tumbled
    lowest_upright = 1.0
    for step in range(100):
        world.advance(2.0 + 0.02 * step)
        lowest_upright = min(lowest_upright, math.prod(map(math.cos, world.attitude[:2])))
    assert lowest_upright < 0


def test_a_hand_tilts_it_and_the_firmware_calls_that_a_tumble():
    world = make_world(hand=(HandTilt(0.5, 2.0, pitch_rad=1.2),))
    world.advance(1.0)
    assert world.attitude == pytest.approx((0, 1.2, 0), abs=0.02) and not world.tumbled
    world.advance(2.0)
    assert world.tumbled
    world.advance(3.0)
    assert world.attitude == pytest.approx((0, 0, 0), abs=0.02) and not world.tumbled


def test_the_battery_sags_drains_and_is_flagged():
    battery = BatterySettings(voltage=3.6, lowest_voltage=3.0, drain_v_per_min=1.2)
    world = make_world(battery=battery, plant=PlantSettings(mass_factor=2))
    world.send(Command(thrust=0.65))
    world.advance(5.0)
    assert world.voltage == pytest.approx(3.6 - 0.35 - 0.1, abs=0.01) and not world.battery_low
    world.advance(8.0)
    assert world.battery_low


def test_it_starts_inside_an_arena_that_lacks_the_origin():
    config = Config(arena=ArenaConfig((1, -1, 0.5), (3, 2, 2)))
    assert World(config, Scenario(), 0).truth.position == (2, 0, 0.5)
