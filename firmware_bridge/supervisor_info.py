"""The bits of the firmware's log variable `supervisor.info`."""

from enum import IntFlag


class SupervisorInfo(IntFlag):
    CAN_ARM = 1 << 0
    ARMED = 1 << 1
    AUTO_ARM = 1 << 2
    CAN_FLY = 1 << 3
    FLYING = 1 << 4
    TUMBLED = 1 << 5
    LOCKED = 1 << 6
    CRASHED = 1 << 7
