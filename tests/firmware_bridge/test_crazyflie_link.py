"""The link, through real cflib and a real socket."""

import gc
import itertools
import math
import struct
import threading
import time
from queue import Queue
from types import SimpleNamespace

import numpy as np
import pytest
from cflib.crazyflie import Crazyflie
from cflib.crtp.radiodriver import _RadioDriverThread
from scipy.spatial.transform import Rotation

from firmware_bridge import crazyflie, crazyflie_kalman, sender
from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame
from groundstation.simulation.rig.firmware import Sensors
from groundstation.simulation.rig.tables import LOG_VARIABLES, PARAMETERS
from models.attitude import roll_pitch_of
from models.vehicle import AIRFRAMES
from onboard.calibration.evidence import Circumstances
from onboard.calibration.pose import Pose
from onboard.config import Config
from onboard.control.controller import Controller
from onboard.control.guidance import Guidance
from onboard.missions.trajectory import Trajectory
from tests.firmware_bridge.crazyflie_on_port import CrazyflieOnPort
from tests.realtime import wait_for

pytestmark = pytest.mark.realtime
NOTIFY_STOP = bytes.fromhex("7d 00 00000000")


@pytest.fixture
def link(tmp_path, monkeypatch):
    """Connects a sender to a vehicle, and waits until the link is up or has failed."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(sender, "ZEROS_AFTER_THRUST", 0.2)
    opened = []

    def connect(vehicle=None, wait=True, **options):
        vehicle = vehicle or CrazyflieOnPort()
        opened.append((sender.Sender(vehicle.uri, **options), vehicle))
        radio = opened[-1][0]
        if wait:
            wait_for(lambda: radio.vehicle or radio.link_error())
        return opened[-1]

    yield connect
    for radio, _ in opened:
        radio.close()
    for _, vehicle in opened:
        vehicle.close()


def on_the_wire(radio, vehicle, command):
    vehicle.packets.clear()
    radio.send(command)
    return wait_for(lambda: [packet for packet in vehicle.sent("3c") if any(packet[-2:])])[0]


# Worked out by hand. The setpoint is 3C, then roll, −pitch, yaw rate as float32 in degrees, then
# the thrust. +pitch accelerates along the nose and +roll to the right of it. At a heading of 90°
# the nose is along +y, so +x is to its right. 10.0 is 00 00 20 41, and −10.0 is 00 00 20 C1.
ROLL, PITCH = slice(1, 5), slice(5, 9)
MOVES = [
    (0, (1, 0), PITCH, "000020c1"),
    (0, (0, 1), ROLL, "000020c1"),
    (90, (1, 0), ROLL, "00002041"),
    (90, (0, 1), PITCH, "000020c1"),
]


def controllers_command(heading, direction):
    """What the controller asks for in a hover, when its reference is 30 cm away."""
    goal = np.array([[0.3 * direction[0], 0.3 * direction[1], 1.0] + [0.0] * 6] * 2)
    path = Trajectory(goal)
    controller = Controller(Config(), AIRFRAMES["cf21plus"].vehicle(), None, "dual", path)
    quaternion = (0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2))
    controller.observe(
        [Pose(i / 100, (0.0, 0.0, 1.0), quaternion) for i in range(10)], Circumstances("off", True)
    )
    return controller.plan(0.1, Guidance(path.sample, heading))


def test_bytes_of_a_move_toward_x_and_y_at_headings_0_and_90(link):
    radio, vehicle = link()
    for heading_deg, direction, field, expected in MOVES:
        heading, other = math.radians(heading_deg), PITCH if field is ROLL else ROLL
        tilt = math.sin(math.radians(10)) * np.array(direction)
        command = Command(*roll_pitch_of(*tilt, heading), 0.0, 40000 / 65535)
        packet = on_the_wire(radio, vehicle, command)
        assert (len(packet), packet[field].hex(), packet[13:].hex()) == (15, expected, "409c")
        assert abs(struct.unpack("<f", packet[other])[0]) < 1e-6

        packet = on_the_wire(radio, vehicle, controllers_command(heading, direction))
        (angle,), (by_hand,) = (
            struct.unpack("<f", packet[field]),
            struct.unpack("<f", bytes.fromhex(expected)),
        )
        assert angle * np.sign(by_hand) > 3
        assert abs(struct.unpack("<f", packet[other])[0]) < 0.1


def test_an_anticlockwise_yaw_rate_is_negative_on_the_wire_and_thrust_is_capped(link):
    packet = on_the_wire(*link(), Command(yaw_rate=math.radians(10), thrust=1.0))
    assert packet[9:].hex() == "000020c1" + (60000).to_bytes(2, "little").hex()


def test_a_command_that_is_not_finite_is_never_sent(link):
    radio, _ = link()
    with pytest.raises(ValueError, match="not finite"):
        radio.send(Command(roll=math.nan, thrust=0.5))


def test_modes_left_by_another_client_are_set_and_the_thrust_lock_is_opened(link):
    left = {"flightmode.althold": 1, "flightmode.stabModeYaw": 1, "stabilizer.controller": 2}
    vehicle = CrazyflieOnPort()
    vehicle.firmware.parameters.values |= {**left, "stabilizer.estimator": 2}
    radio, _ = link(vehicle)
    on_the_wire(radio, vehicle, Command(thrust=0.5))
    wait_for(lambda: vehicle.firmware.command.thrust > 0.49, 2)
    assert vehicle.firmware.parameters.values["stabilizer.estimator"] == 1
    assert not vehicle.sent("9d04") + vehicle.sent("6d04"), "the emergency watchdog must stay off"


def test_a_parameter_that_is_echoed_but_not_kept_is_named(link):
    def revert(_packet):
        vehicle.firmware.parameters.values["stabilizer.controller"] = 2

    vehicle = CrazyflieOnPort(ignore=revert)
    radio, _ = link(vehicle)
    assert "keeps stabilizer.controller at 2" in radio.link_error()
    assert radio.vehicle is None


def test_telemetry_is_in_si_units_with_the_pitch_turned_back(link):
    vehicle = CrazyflieOnPort()
    vehicle.sensors = Sensors(roll=0.1, pitch=0.2, battery_voltage=3.75, battery_low=True)
    telemetry = link(vehicle)[0].telemetry
    assert (telemetry.roll, telemetry.pitch) == pytest.approx((0.1, 0.2))
    assert (telemetry.battery_voltage, telemetry.battery_low, telemetry.armed) == (3.75, True, True)


@pytest.mark.parametrize(
    ("preset", "changed", "rate_gain"),
    [("cf21plus", {}, 250), ("cf21-brushless", {}, 200), ("cf21plus", {"roll", "pitch"}, 100)],
)
def test_the_integrals_come_as_angles_by_the_firmwares_own_gains(link, preset, changed, rate_gain):
    gains = {f"pid_rate.{axis}_kp": ("f", rate_gain) for axis in changed}
    vehicle = CrazyflieOnPort(preset, parameters={**PARAMETERS, **gains})
    logged = {"pid_attitude.roll_outI": 12.0, "pid_rate.pitch_outI": 18.0 * rate_gain}
    vehicle.sensors = Sensors(integrals=logged)
    radio, _ = link(vehicle)
    wait_for(lambda: radio.telemetry.integrals)
    integrals = radio.telemetry.integrals
    assert (integrals.roll, integrals.pitch) == pytest.approx((math.radians(2), math.radians(-3)))
    assert integrals.saturation == pytest.approx(math.radians(32767 / 6 / rate_gain))


def test_the_accelerometer_comes_levelled_and_a_frozen_one_not_at_all(link):
    def jitter(_packet):
        shake = next(shakes)
        force = Rotation.from_euler("ZYX", (0, 0.2, 0.1)).inv().apply((1.0, -2.0, 10.31 + shake))
        vehicle.sensors = Sensors(0.1, 0.2, force=tuple(force), altitude=80.0 + shake)

    shakes, vehicle = itertools.count(0, 1e-5), CrazyflieOnPort()
    radio, _ = link(vehicle)
    assert (radio.telemetry.acceleration, radio.telemetry.altitude) == (None, None)
    vehicle.ignore = jitter
    wait_for(lambda: radio.telemetry.acceleration)
    first = radio.telemetry
    wait_for(lambda: radio.telemetry is not first and radio.telemetry.acceleration)
    assert radio.telemetry.acceleration == pytest.approx((1.0, -2.0, 0.5), abs=0.01)
    assert radio.telemetry.altitude == pytest.approx(80.0, abs=0.01)


def test_a_bare_firmware_is_flown_and_what_it_lacks_is_named(link):
    vehicle = CrazyflieOnPort(
        "cf21-brushless",
        ignore=lambda packet: packet in (b"\xdd\1", b"\xdd\2"),
        log_variables={"pm.vbatMV": "H", "supervisor.info": "H"},
        parameters={"system.selftestPassed": ("b", 1)},
    )
    radio, _ = link(vehicle)
    assert radio.telemetry.battery_voltage == pytest.approx(4.1, abs=0.002)
    assert {"flightmode.yawMode", "pm.state", "stateEstimate.roll"} < set(radio.vehicle.missing)
    assert radio.vehicle.brushless
    assert not radio.vehicle.has_attitude
    assert (radio.telemetry.acceleration, radio.telemetry.thrust) == (None, None)


def test_a_variable_that_a_flight_needs_is_named(link):
    variables = {name: code for name, code in LOG_VARIABLES.items() if name != "supervisor.info"}
    radio, _ = link(CrazyflieOnPort(log_variables=variables))
    assert "cannot log supervisor.info" in radio.link_error()


def test_the_tables_come_from_the_cache_the_second_time_unless_it_is_wrong(
    link, tmp_path, monkeypatch
):
    def downloaded_items():
        radio, vehicle = link()
        assert radio.link_error() is None
        return len(vehicle.sent("5c02") + vehicle.sent("2c02"))

    assert downloaded_items() == len(LOG_VARIABLES) + len(PARAMETERS)
    assert downloaded_items() == 0
    small, large = sorted(tmp_path.glob("dgpmpc/toc/*"), key=lambda path: path.stat().st_size)
    large.write_bytes(small.read_bytes())
    monkeypatch.setattr(crazyflie, "ANSWER_TIMEOUT", 0.7)
    assert downloaded_items() == len(LOG_VARIABLES) + len(PARAMETERS)


@pytest.mark.parametrize(
    ("protocol", "arm", "watchdog"), [(10, "dc01", "6d04"), (12, "9d01", "9d04")]
)
@pytest.mark.filterwarnings("ignore:The supervisor subsystem")
def test_a_brushless_is_armed_only_when_asked_and_disarmed_at_once(link, protocol, arm, watchdog):
    radio, vehicle = link(
        CrazyflieOnPort("cf21-brushless", protocol=protocol),
        emergency_stop_watchdog=True,
    )
    assert (radio.vehicle.brushless, radio.vehicle.protocol) == (True, protocol)
    assert not radio.telemetry.armed
    radio.send(MOTORS_OFF, arm=True)
    wait_for(lambda: radio.telemetry.can_fly)
    assert not vehicle.sent(watchdog), "it would lock a vehicle that never took off"
    radio.send(Command(thrust=0.5))
    wait_for(lambda: vehicle.sent(watchdog))
    wait_for(lambda: radio.telemetry.flying)
    radio.close()
    wait_for(lambda: vehicle.packets[-1][1] == NOTIFY_STOP)
    packets = [packet.hex() for _, packet in vehicle.packets]
    since_thrust = packets[
        packets.index(vehicle.sent(watchdog)[0].hex()) : packets.index(arm + "00")
    ]
    assert sum(packet.startswith("3c") for packet in since_thrust) == 1, "one zero comes first"
    assert vehicle.firmware.supervisor.state == "disarmed"


def test_a_command_is_sent_once_and_closing_sends_zeros_and_notify_stop_last(link):
    radio, vehicle = link()
    on_the_wire(radio, vehicle, Command(roll=0.3, thrust=0.5))
    radio.close()
    radio.send(Command(thrust=0.5))
    wait_for(lambda: vehicle.packets[-1][1] == NOTIFY_STOP)
    time.sleep(0.2)
    thrusts = [counts for _, counts in vehicle.thrusts()]
    assert (thrusts.count(32768), set(thrusts), thrusts[-1]) == (1, {32768, 0}, 0)
    assert vehicle.packets[-1][1] == NOTIFY_STOP


def test_a_blocked_cflib_is_named_and_does_not_hold_up_the_closing(link, monkeypatch):
    """Its send lock is held during this callback, as in its deadlock."""
    radio, vehicle = link()
    monkeypatch.setattr(sender, "BLOCKED_TIMEOUT", 0.4)
    released = threading.Event()
    for thing in gc.get_objects():
        if type(thing) is Crazyflie and thing.link_uri == vehicle.uri:
            thing.packet_sent.add_callback(lambda _: released.wait())
    assert "cflib is blocked" in wait_for(radio.link_error)
    radio.close()
    released.set()


def test_a_handshake_that_stops_halfway_ends_in_an_error(link, monkeypatch):
    monkeypatch.setattr(crazyflie, "ANSWER_TIMEOUT", 0.3)
    monkeypatch.setattr(crazyflie, "RETRY_TIME", 0.3)
    radio, _ = link(CrazyflieOnPort(ignore=lambda packet: packet[0] == 0x2D))
    assert "stopped answering" in radio.link_error()


def test_a_short_dropout_does_not_make_cflib_give_the_radio_up(link):
    """cflib's own radio thread, on a dongle that loses 2000 packets in a row: about two seconds."""
    link()
    acknowledged = iter([True] * 20 + [False] * 2000)
    received, errors = Queue(), []

    def send_packet(_packet):
        ack = next(acknowledged, None)
        return SimpleNamespace(ack=ack is not False, data=b"\x0cback" * (ack is None), retry=0)

    dongle = SimpleNamespace(send_packet=send_packet)
    thread = _RadioDriverThread(dongle, received, Queue(), None, errors.append, dongle, 1000)
    thread.start()
    try:
        assert received.get(timeout=30).data == b"back"
    finally:
        thread.stop()
    assert errors == []


def test_the_kalman_filter_is_reset_to_the_pose_and_fed_without_the_jumps(link, monkeypatch):
    monkeypatch.setattr(crazyflie_kalman, "SETTLE_TIME", 0.4)
    radio, vehicle = link(estimator="kalman", wait=False)
    facing_y = (0.0, 0.0, math.sqrt(0.5), math.sqrt(0.5))
    for seq in range(3000):
        now, x = time.monotonic(), 50.0 if seq % 3 == 2 else 0.5
        radio.offer_pose(PoseFrame(now, seq, now, (x, -1.0, 0.0), facing_y))
        time.sleep(0.01)
        if radio.vehicle or radio.link_error():
            break
    assert radio.link_error() is None
    values = vehicle.firmware.parameters.values
    assert (values["stabilizer.estimator"], values["kalman.initialX"]) == (2, 0.5)
    assert values["kalman.initialYaw"] == pytest.approx(math.pi / 2)
    reset = struct.pack("<BH", 0x2E, list(PARAMETERS).index("kalman.resetEstimation")).hex()
    assert [packet[-1] for packet in vehicle.sent(reset)] == [1, 0]
    assert set(vehicle.sent("6c")) == {b"\x6c" + struct.pack("<fff", 0.5, -1.0, 0.0)}
    assert 5 < len(vehicle.sent("6c")) < seq


@pytest.mark.parametrize(("tag", "most"), [("2026.08 +9", 60000), ("2026.10", 65535)])
def test_the_thrust_is_capped_by_release_and_never_so_small_that_it_is_none(link, tag, most):
    vehicle = CrazyflieOnPort()
    vehicle.firmware.tag = tag
    radio, _ = link(vehicle)
    assert on_the_wire(radio, vehicle, Command(thrust=1.0))[-2:] == struct.pack("<H", most)
    radio.send(Command(thrust=0.01))
    wait_for(lambda: 0 < vehicle.firmware.command.thrust < 0.11)


def test_a_link_that_echoes_nothing_has_no_rate_and_still_connects(link):
    radio, _ = link(CrazyflieOnPort(ignore=lambda packet: packet[0] == 0xFC))
    assert radio.vehicle.packet_rate is None
