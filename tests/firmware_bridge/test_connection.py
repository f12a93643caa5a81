"""Connecting slowly, what the firmware tells of itself, and leaving it as it was found."""

import time
from contextlib import closing

import pytest

from firmware_bridge import crazyflie, crazyflie_kalman, crazyflie_parameters
from firmware_bridge.crazyflie import connect
from firmware_bridge.crazyflie_kalman import PositionFeed, start_kalman_filter
from firmware_bridge.crazyflie_setup import prepare
from firmware_bridge.errors import BridgeError
from firmware_bridge.messages import Command
from groundstation.simulation.rig.tables import PARAMETERS
from tests.firmware_bridge.crazyflie_on_port import CrazyflieOnPort
from tests.slow_network import StandInResolver

pytestmark = pytest.mark.realtime
SETPOINT, PARAMETER_WRITE = 0x3C, 0x2E
ANOTHER_USERS = {
    "stabilizer.estimator": 2,
    "stabilizer.controller": 2,
    "flightmode.althold": 1,
    "kalman.initialX": 0.25,
}


@pytest.fixture
def make_vehicle(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(crazyflie_kalman, "SETTLE_TIME", 0.0)
    vehicles = []

    def make(**options):
        vehicles.append(CrazyflieOnPort(**options))
        vehicles[-1].firmware.parameters.values |= ANOTHER_USERS
        return vehicles[-1]

    yield make
    for vehicle in vehicles:
        vehicle.close()


def connected(vehicle, pulse=lambda: None, **options):
    return closing(connect(vehicle.uri, pulse, **options))


def configure(connection, estimator="complementary"):
    return prepare(connection, estimator, lambda _: None)[0]


@pytest.mark.parametrize("estimator", ["complementary", "kalman"])
def test_parameters_are_put_back_after_the_last_setpoint(make_vehicle, estimator):
    vehicle = make_vehicle()
    values = vehicle.firmware.parameters.values
    found = dict(values)
    with connected(vehicle) as connection:
        configure(connection, estimator)
        if estimator == "kalman":
            start_kalman_filter(connection, PositionFeed(), (1.0, 1.0, 0.0, 0.5))
        assert values != found
        vehicle.packets.clear()
        connection.release()
    time.sleep(0.2)
    assert values == pytest.approx(found)
    headers = [packet[0] for _, packet in vehicle.packets]
    assert SETPOINT not in headers[headers.index(PARAMETER_WRITE) :], "althold would lift it"


@pytest.mark.parametrize("fault", ["refused", "cancelled", "answers lost"])
def test_parameters_are_put_back_after_a_connection_that_fails(make_vehicle, monkeypatch, fault):
    monkeypatch.setattr(crazyflie_parameters, "ATTEMPT_TIMEOUT", 0.2)
    vehicle = make_vehicle(log_variables={"pm.vbat": "f"})
    values = vehicle.firmware.parameters.values
    found = dict(values)

    def pulse():
        if fault == "cancelled" and values != found:
            raise BridgeError("cancelled")
        vehicle.silent = fault == "answers lost" and values != found and not failed

    failed = False
    with connected(vehicle, pulse) as connection:
        with pytest.raises(BridgeError):
            configure(connection)
        failed = True
        assert values != found
    assert values == found


def test_a_vehicle_that_is_left_in_the_air_keeps_its_controller(make_vehicle):
    vehicle = make_vehicle()
    with connected(vehicle) as connection:
        configure(connection)
        connection.send_command(Command(thrust=0.5))
    assert vehicle.firmware.parameters.values["stabilizer.controller"] == 1


def test_a_slow_handshake_shows_progress_and_outlasts_every_deadline(make_vehicle, monkeypatch):
    monkeypatch.setattr(crazyflie, "ANSWER_TIMEOUT", 0.7)
    monkeypatch.setattr(crazyflie, "RETRY_TIME", 0.0)
    monkeypatch.setattr(crazyflie, "PROGRESS_INTERVAL", 0.1)
    vehicle, told = make_vehicle(ignore=lambda _: time.sleep(0.03)), []
    with connected(vehicle, on_progress=told.append) as connection:
        assert configure(connection).protocol == 12
    values = [line for line in told if "parameters' values" in line]
    assert len(set(values)) > 1
    assert all(line.endswith(f" of {len(PARAMETERS)}") for line in values)


def test_a_peer_that_repeats_itself_makes_no_progress(make_vehicle, monkeypatch):
    monkeypatch.setattr(crazyflie, "ANSWER_TIMEOUT", 0.3)
    monkeypatch.setattr(crazyflie, "RETRY_TIME", 0.0)
    vehicle = make_vehicle(ignore=lambda packet: packet[0] == 0x2D)
    vehicle.firmware.update = lambda *_: [b"\x4c\x09\x00"] * bool(vehicle.packets)
    with pytest.raises(BridgeError, match="stopped answering"):
        connect(vehicle.uri, lambda: None)


def test_a_simulator_is_found_by_name(make_vehicle, monkeypatch):
    resolver, vehicle = StandInResolver(monkeypatch), make_vehicle()
    connect(vehicle.uri.replace("127.0.0.1", resolver.name), lambda: None).close()
    assert resolver.questions == 1


def test_decks_and_tuning_are_read(make_vehicle):
    decks = {"bcFlow2": 1, "bcZRanger2": 1, "bcLighthouse4": 1, "bcLoco": 0, "bcLedRing": 1}
    more = {f"deck.{name}": ("B", fitted) for name, fitted in decks.items()}
    vehicle = make_vehicle(parameters={**PARAMETERS, **more, "pid_rate.roll_kp": ("f", 70.0)})
    with connected(vehicle) as connection:
        info = configure(connection)
    assert info.positioning_decks == ("Flow", "Lighthouse")
    assert info.parameters["pid_rate.roll_kp"] == 70


def test_an_old_release_is_refused_by_name_before_any_write(make_vehicle):
    vehicle = make_vehicle()
    vehicle.firmware.tag = "2023.02"
    with connected(vehicle) as connection, pytest.raises(BridgeError, match=r"2023\.02.*2023\.06"):
        configure(connection)
    assert not vehicle.sent("2e")
