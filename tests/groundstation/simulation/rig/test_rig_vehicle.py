"""The firmware on its plant, and the addresses that a rig will serve."""

import struct

import pytest

from groundstation.simulation.rig.server import rig_addresses
from groundstation.simulation.rig.vehicle import VirtualCrazyflie
from groundstation.simulation.scenario import Fault, Scenario
from groundstation.simulation.world import World
from models.errors import InputError
from onboard.config import Config
from onboard.config.links import LinkConfig, MocapConfig

GET_STATE = bytes.fromhex("9c0c")


def vehicle_with(*faults):
    vehicle = VirtualCrazyflie(lambda: World(Config(), Scenario(faults=faults), seed=0), 12)
    vehicle.advance(100.0)
    return vehicle


def lift(vehicle):
    for thrust in (0, 48000):
        vehicle.receive(b"\x3c" + struct.pack("<fffH", 0, 0, 0, thrust))


def test_a_vehicle_that_is_abandoned_falls_and_locks_until_it_is_switched_off_and_on():
    vehicle = vehicle_with()
    lift(vehicle)
    vehicle.advance(101.9)
    assert vehicle.truth(101.9)["position"][2] > 0.5
    vehicle.advance(105.0)
    assert vehicle.state == "locked"
    vehicle.switch_off()
    assert vehicle.receive(GET_STATE) == []
    vehicle.switch_on()
    vehicle.advance(106.0)
    summary = vehicle.summary()
    assert (summary["firmware"], summary["motors_spun"]) == ("ready", True)
    assert max(summary["touchdowns_m_s"]) > 2


@pytest.mark.parametrize(("kind", "bit"), [("locked", 0x40), ("crashed", 0x80)])
def test_a_scenario_can_start_with_the_firmware_locked_or_crashed(kind, bit):
    vehicle = vehicle_with(Fault(kind))
    vehicle.advance(100.1)
    lift(vehicle)
    vehicle.advance(101.0)
    assert vehicle.receive(GET_STATE)[0][2] & bit
    assert not vehicle.summary()["motors_spun"]


@pytest.mark.parametrize(
    "config",
    [
        Config(link=LinkConfig("radio://0/80/2M/E7E7E7E7E7")),
        Config(link=LinkConfig("udp://0.0.0.0:19850")),
        Config(mocap=MocapConfig("tcp://vicon-pc:5556")),
        Config(mocap=MocapConfig("tcp://*:5556")),
    ],
)
def test_only_loopback_is_served(config):
    with pytest.raises(InputError, match="this machine only"):
        rig_addresses(config)


def test_localhost_is_loopback():
    config = Config(link=LinkConfig("udp://localhost:7"), mocap=MocapConfig("tcp://localhost:8"))
    assert rig_addresses(config) == (("127.0.0.1", 7), ("127.0.0.1", 8))
