"""The layouts that need no mapping file."""

from groundstation.importers.mapping import (
    Attitude,
    Layout,
    Position,
    RollPitch,
    Thrust,
    TiltCommand,
    Time,
)

PID_COMMAND = TiltCommand(("controller.roll", "controller.pitch"), "deg", True)
OTHER_CONTROLLERS = ("ctrlLee.", "ctrlMel.")  # their variables move only while they fly


def _xyz(prefix: str) -> tuple[str, str, str]:
    return f"{prefix}x", f"{prefix}y", f"{prefix}z"


def _motors(pattern: str) -> tuple[str, ...]:
    return tuple(pattern.format(number) for number in range(1, 5))


def _firmware_attitude(group: str) -> Attitude:
    return Attitude((f"{group}.roll", f"{group}.pitch", f"{group}.yaw"), "deg", pitch_negated=True)


NANOBENCH = Layout(
    time=Time("t"),
    position=(Position(_xyz("p")),),
    attitude=(Attitude((*_xyz("q"), "qw")), Attitude(("roll", "pitch", "yaw"))),
    command=(TiltCommand(("pid_controller_roll", "pid_controller_pitch"), "deg", True),),
    thrust=(Thrust("pid_controller_cmd_thrust"), Thrust(motors=_motors("motor_motor_m{}"))),
    reference=(Position(_xyz("sp_ctrltarget_")),),
    onboard_attitude=(
        RollPitch(("att_stateEstimate_roll", "att_stateEstimate_pitch"), "deg", True),
    ),
)

# The firmware's own log variables, as the uSD deck and cfclient store them.
FIRMWARE = Layout(
    time=Time("Timestamp", "ms"),
    position=(
        Position(_xyz("stateEstimate.")),
        Position(_xyz("stateEstimateZ."), "mm"),
        Position(("kalman.stateX", "kalman.stateY", "kalman.stateZ")),
        Position(_xyz("locSrv.")),  # last, since it only repeats what the radio got through
    ),
    attitude=(
        _firmware_attitude("stateEstimate"),
        _firmware_attitude("stabilizer"),
        Attitude((*_xyz("stateEstimate.q"), "stateEstimate.qw")),
        Attitude(("kalman.q1", "kalman.q2", "kalman.q3", "kalman.q0")),
        Attitude(_xyz("ctrlLee.rpy")),
        Attitude(("stateEstimateZ.quat",)),
        Attitude((*_xyz("locSrv.q"), "locSrv.qw")),
    ),
    command=(
        PID_COMMAND,
        TiltCommand(("ctrlLee.rpydx", "ctrlLee.rpydy")),
        TiltCommand(("ctrltarget.roll", "ctrltarget.pitch"), "deg", True),
    ),
    thrust=(
        Thrust("controller.cmd_thrust"),
        Thrust("controller.actuatorThrust"),
        Thrust("ctrlLee.thrustSi", "newton"),
        Thrust("ctrlMel.cmd_thrust"),
        Thrust("stabilizer.thrust"),
        Thrust("ctrltarget.thrust"),
        Thrust(motors=_motors("motor.m{}")),
        Thrust(motors=_motors("motor.m{}req")),
        Thrust(motors=_motors("pwm.m{}_pwm")),
        Thrust(motors=_motors("motor.m{}_rpm"), unit="rpm"),
        Thrust(motors=_motors("rpm.m{}"), unit="rpm"),
    ),
    reference=(Position(_xyz("ctrltarget.")), Position(_xyz("ctrltargetZ."), "mm")),
)
KNOWN_LAYOUTS = (FIRMWARE, NANOBENCH)
