"""The virtual firmware's rules, spoken to in bytes."""

import csv
import errno
import math
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge import crazyflie_kalman, crazyflie_setup
from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.units import MAX_THRUST
from groundstation.simulation.rig.firmware import Firmware, Sensors
from groundstation.simulation.rig.tables import LOG_VARIABLES, PARAMETERS, READ_ONLY
from models.vehicle import AIRFRAMES

C_TYPES = {"f": "float", "H": "uint16", "B": "uint8", "b": "int8"}
NOTIFY_STOP = "7d0000000000"


class Bench:
    def __init__(self, preset="cf21plus", **options):
        self.firmware = Firmware(AIRFRAMES[preset], **options)
        self.now = 0.0

    def send(self, text):
        reply = self.firmware.receive(bytes.fromhex(text))
        return reply and reply.hex()

    def setpoint(self, thrust, roll=0.0, pitch=0.0, yaw_rate=0.0):
        self.send("3c" + struct.pack("<fffH", roll, pitch, yaw_rate, thrust).hex())

    def run(self, seconds, thrust=None, **sensors):
        packets = []
        for _ in range(round(seconds * 100)):
            if thrust is not None:
                self.setpoint(thrust, roll=5.0)
            self.now += 0.01
            packets += self.firmware.update(self.now, Sensors(**sensors))
        return packets

    def take_off(self):
        self.setpoint(0)
        self.run(1, thrust=40000)
        assert self.state == "flying"
        return self

    @property
    def state(self):
        return self.firmware.supervisor.state


def test_the_rig_and_the_link_use_only_variables_of_the_real_firmware(shared):
    with (shared / "firmware-toc.csv").open() as file:
        real = {tuple(row) for row in csv.reader(file)}
    assert {
        ("log", name, C_TYPES[code], "yes")
        for name, code in LOG_VARIABLES.items()
        if not name.endswith("_outI")  # the list lacks these; see attitude_pid_controller.c
    } < real
    assert {
        ("param", name, C_TYPES[code], "yes" if name in READ_ONLY else "no")
        for name, (code, _) in PARAMETERS.items()
        if not name.startswith("ctrlMel.")  # the list leaves out the other controllers
    } < real
    logged = {name for names in crazyflie_setup.TELEMETRY_VARIABLES.values() for name in names}
    written = {*crazyflie_setup.FLIGHT_PARAMETERS, *crazyflie_kalman.START_PARAMETERS}
    assert {("log", name) for name in logged} < {row[:2] for row in real}
    assert {("param", name) for name in written} < {row[:2] for row in real}


def test_thrust_is_locked_until_a_zero_has_come_and_then_capped():
    bench = Bench()
    thrusts = []
    for counts in (40000, 0, 999, 65535):
        bench.setpoint(counts)
        thrusts.append(bench.firmware.command.thrust)
    assert thrusts == [0, 0, 0, MAX_THRUST]


def test_on_the_wire_pitch_is_negated_and_yaw_rate_is_clockwise():
    bench = Bench().take_off()
    bench.setpoint(40000, roll=10, pitch=20, yaw_rate=30)
    command = bench.firmware.command
    angles = [math.degrees(angle) for angle in (command.roll, command.pitch, command.yaw_rate)]
    assert angles == pytest.approx([10, -20, -30])


def test_a_setpoint_in_another_flight_mode_gives_no_thrust():
    bench = Bench().take_off()
    bench.send("2e000001")  # flightmode.althold
    bench.setpoint(40000)
    assert bench.firmware.command == MOTORS_OFF


def test_silence_levels_out_at_the_last_thrust_and_then_locks_for_good():
    bench = Bench().take_off()
    bench.run(0.45)
    assert bench.firmware.command.roll > 0
    bench.run(1.5)
    assert bench.firmware.command == Command(thrust=40000 / 65535)
    bench.run(0.1)
    bench.run(1, thrust=40000)
    assert (bench.state, bench.firmware.command) == ("locked", MOTORS_OFF)


@pytest.mark.parametrize(
    ("ending", "state"),
    [(NOTIFY_STOP, "ready"), ("9d03", "locked"), ("6d03", "locked")],
    ids=["notify stop", "emergency stop", "legacy emergency stop"],
)
def test_ways_to_end_a_flight(ending, state):
    bench = Bench().take_off()
    bench.send(ending)
    assert bench.firmware.command == MOTORS_OFF
    bench.run(6)
    assert bench.state == state


@pytest.mark.parametrize(("silence", "state"), [(0.1, "disarmed"), (0.7, "locked")])
def test_disarming_in_flight_locks_only_while_levelling_out(silence, state):
    bench = Bench("cf21-brushless")
    bench.send("9d0101")
    bench.take_off().run(silence)
    bench.send("9d0100")
    assert bench.firmware.command == MOTORS_OFF
    bench.run(6)
    assert bench.state == state


def test_the_emergency_watchdog_locks_even_on_the_ground():
    bench = Bench()
    bench.run(5)
    bench.send("9d04")
    bench.run(0.9)
    assert bench.state == "ready"
    bench.run(0.2)
    assert bench.state == "locked"


def test_a_brushless_needs_arming_and_disarms_itself():
    bench = Bench("cf21-brushless")
    bench.setpoint(0)
    bench.run(0.1, thrust=40000)
    assert (bench.firmware.command, bench.send("9c0c")) == (MOTORS_OFF, "9c8c0100")
    bench.setpoint(0)
    assert bench.send("9d0101") == "9d810101"
    bench.run(30.1)
    assert bench.state == "disarmed"
    assert bench.send("dc0101") == "dc010101"
    bench.take_off().run(4.9, thrust=0)
    assert bench.state == "landed"
    bench.run(0.2)
    assert bench.state == "disarmed"


def test_protocol_10_has_no_supervisor_port():
    bench = Bench(protocol=10)
    assert (bench.send("dd00"), bench.send("9c0c")) == ("dd000a000000", None)


def test_a_tumble_is_a_crash_that_recovers_only_upright():
    bench = Bench().take_off()
    bench.run(0.1, thrust=40000, tumbled=True)
    assert (bench.state, bench.firmware.command) == ("crashed", MOTORS_OFF)
    assert bench.send("9d02") == "9d820000"
    bench.run(0.1, thrust=0)
    assert bench.send("9d02") == "9d820101"


def test_log_blocks_have_their_limit_and_period_and_die_with_the_radio():
    bench = Bench()
    pitch = struct.pack("<BH", 7, list(LOG_VARIABLES).index("stateEstimate.pitch")).hex()
    assert bench.send("5d0602" + pitch * 7) == f"5d0602{errno.E2BIG:02x}"
    assert (bench.send("5d0601" + pitch), bench.send("5d03010a")) == ("5d060100", "5d030100")
    packets = bench.run(3, pitch=math.radians(10))
    assert 10 <= len(packets) <= 11
    assert packets[0].hex() == "5e01" + "0a0000" + "000020c1"
    assert bench.send("5d03010a") == f"5d0301{errno.ENOENT:02x}"


@settings(max_examples=150)
@given(st.lists(st.tuples(st.integers(0, 255), st.integers(0, 8), st.binary(max_size=30))))
def test_no_packets_break_the_firmware(packets):
    bench = Bench()
    for header, command, data in packets:
        reply = bench.firmware.receive(bytes([header, command]) + data)
        assert reply is None or len(reply) <= 31
        bench.run(0.01)
        assert 0 <= bench.firmware.command.thrust <= MAX_THRUST
