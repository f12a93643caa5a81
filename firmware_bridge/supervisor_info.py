"""How the firmware tells its state: the bits of `supervisor.info`, and `pm.state`."""

from enum import IntFlag

from firmware_bridge.messages import Telemetry

LOW_POWER_STATE = 3


class SupervisorInfo(IntFlag):
    CAN_ARM = 1 << 0
    ARMED = 1 << 1
    AUTO_ARM = 1 << 2
    CAN_FLY = 1 << 3
    FLYING = 1 << 4
    TUMBLED = 1 << 5
    LOCKED = 1 << 6
    CRASHED = 1 << 7


def telemetry_of(
    info: SupervisorInfo,
    received: float,
    battery_voltage: float,
    battery_low: bool,
    roll: float,
    pitch: float,
) -> Telemetry:
    return Telemetry(
        received=received,
        battery_voltage=battery_voltage,
        battery_low=battery_low,
        armed=SupervisorInfo.ARMED in info,
        can_fly=SupervisorInfo.CAN_FLY in info,
        flying=SupervisorInfo.FLYING in info,
        tumbled=SupervisorInfo.TUMBLED in info,
        locked=SupervisorInfo.LOCKED in info,
        crashed=SupervisorInfo.CRASHED in info,
        roll=roll,
        pitch=pitch,
    )
