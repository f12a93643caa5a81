"""The named conditions that the supervisor acts on, each with its cure.

A detector reports a condition with its cause: a sentence with the figures that it saw.
"""

from enum import StrEnum, auto


class Condition(StrEnum):
    # Progress.
    CHECKS_PASSED = auto()
    TILT_BY_HAND = auto()
    CHECK_FINISHED = auto()
    ARMED = auto()
    LIFTED_OFF = auto()
    CLIMBED = auto()
    AT_START = auto()
    MISSION_FLOWN = auto()
    TOUCHED_DOWN = auto()
    POSES_BACK = auto()
    # The operator.
    LAND_REQUESTED = auto()
    STOP_REQUESTED = auto()
    # On the ground only.
    NO_POSES = auto()
    WRONG_BODY = auto()
    LOW_POSE_RATE = auto()
    POSES_FROZEN = auto()
    MILLIMETRES = auto()
    Y_UP = auto()
    OUTSIDE_ARENA = auto()
    OBSTRUCTED = auto()
    NOT_LEVEL = auto()
    NOT_STILL = auto()
    NO_RADIO = auto()
    WRONG_MODEL = auto()
    WRONG_AIRFRAME = auto()
    UNRESOLVED_NAME = auto()
    FIRMWARE_TOO_OLD = auto()
    UNKNOWN_PLATFORM = auto()
    MIXED_FRAMES = auto()
    NOT_TILTED = auto()
    NOT_ARMED = auto()
    # In the air too.
    LOW_BATTERY = auto()
    FIRMWARE_LOCKED = auto()
    FIRMWARE_CRASHED = auto()
    BODY_FRAME = auto()
    NO_THRUST_MARGIN = auto()
    POSE_DELAY = auto()
    POSES_LOST = auto()
    CONTROL_FAILING = auto()
    TRACKING_ERROR = auto()
    OVERPOWERED = auto()
    THRUST_SATURATED = auto()
    LEFT_ARENA = auto()
    LASTING_OSCILLATION = auto()
    RADIO_LOST = auto()
    LOOP_STALLED = auto()
    FAILSAFE_RAN_OUT = auto()
    BAD_COMMAND = auto()
    GUARD_LOST = auto()
    TUMBLED = auto()
    LANDING_FAILED = auto()
    SLOW_RADIO = auto()
    # Reported, and flown through.
    FIRMWARE_RELEASE = auto()
    FIRMWARE_BUILD = auto()
    FIRMWARE_SETTINGS = auto()
    POSITIONING_DECK = auto()
    OSCILLATION = auto()
    COMMAND_CUT = auto()
    HARD_TOUCHDOWN = auto()
    NO_INTEGRALS = auto()
    RADIO_QUEUE = auto()
    RADIO_DROPOUT = auto()
    POSE_GAP = auto()
    POSE_REJECTED = auto()
    POSE_CLOCK_RESET = auto()
    SOLVER_FAILED = auto()
    BAD_PREDICTION = auto()
    MISSED_DEADLINE = auto()
    GOAL_REFUSED = auto()
    GOALS_SILENT = auto()


Findings = dict[Condition, str]  # what holds now, and its cause

_OCCLUSION = "check the markers and the cameras' view of that place"
_LOAD = "run `dgpmpc-onboard bench`; stop other programs, or lower mpc.horizon or mpc.rate_hz"
_NETWORK = "use a cable instead of Wi-Fi, and check the load on the publisher's machine"
_FLASH = "flash release 2025.12.1 or later with `dgpmpc-onboard flash`"
_RINGING = (
    "train on this flight's log, which identifies the vehicle's delay and lags; look for a slow "
    "radio or late poses; or raise mpc.input_weight"
)
_RADIO = (
    "give each vehicle a Crazyradio of its own, move it nearer, try another channel, "
    "and raise or remove rate_limit in link.uri"
)
_LIFT = "fit a charged battery, take off weight, and check the propellers and vehicle.preset"

# A condition is reported as an event if it has an entry here.
CURES = {
    Condition.TILT_BY_HAND: "",
    Condition.POSES_BACK: _OCCLUSION,
    Condition.GOALS_SILENT: "",
    Condition.GOAL_REFUSED: "choose another goal, or correct arena.obstacles",
    Condition.LAND_REQUESTED: "",
    Condition.STOP_REQUESTED: "",
    Condition.NO_POSES: "start `dgpmpc vicon HOST`, and check mocap.endpoint and the firewall",
    Condition.WRONG_BODY: "set mocap.body to the vehicle's name, and put it in the cameras' view",
    Condition.LOW_POSE_RATE: f"raise the cameras' rate to 100 Hz; {_OCCLUSION}",
    Condition.POSE_DELAY: _NETWORK,
    Condition.POSES_FROZEN: "check that the motion capture is live, and sees the vehicle",
    Condition.MILLIMETRES: "publish positions in metres",
    Condition.Y_UP: (
        "set the motion capture to z up; if the vehicle does stand on a platform, "
        "raise arena.min to it or move it away from y = 0"
    ),
    Condition.OUTSIDE_ARENA: "put the vehicle inside, or correct arena.min and arena.max",
    Condition.OBSTRUCTED: "stand the vehicle in the open, or correct arena.obstacles",
    Condition.NOT_LEVEL: "stand it on a level floor; if it does, define the rigid body again there",
    Condition.NOT_STILL: "let go of the vehicle; if it is at rest, recalibrate the cameras",
    Condition.NO_RADIO: "switch the Crazyflie on; check the Crazyradio, and link.uri's channel",
    Condition.WRONG_MODEL: "fly without this model, train one for this vehicle, or mend the preset",
    Condition.WRONG_AIRFRAME: "set vehicle.preset to this vehicle's",
    Condition.UNRESOLVED_NAME: "check the name and the network, or write the IP address instead",
    Condition.FIRMWARE_TOO_OLD: _FLASH,
    Condition.UNKNOWN_PLATFORM: (
        "give vehicle.mass_kg and vehicle.motor_thrust_n, with a preset of the same kind of motors"
    ),
    Condition.MIXED_FRAMES: 'take the deck off, or set link.estimator = "complementary"',
    Condition.FIRMWARE_RELEASE: f"{_FLASH}, or train on a gentle flight first",
    Condition.FIRMWARE_BUILD: "flash a build for these propellers, or train on a gentle flight",
    Condition.FIRMWARE_SETTINGS: "clear them in cfclient, or train on a gentle flight first",
    Condition.POSITIONING_DECK: "count its weight in vehicle.mass_kg",
    Condition.NOT_TILTED: "run the check again, and tilt the vehicle in the cameras' view",
    Condition.NOT_ARMED: "restart the Crazyflie on a level floor, and wait for its self-test",
    Condition.LOW_BATTERY: "fit a charged battery",
    Condition.FIRMWARE_LOCKED: "switch the Crazyflie off and on",
    Condition.FIRMWARE_CRASHED: "check the propellers, stand the Crazyflie upright and restart it",
    Condition.BODY_FRAME: (
        "define the rigid body again with the nose along +x, "
        "and confirm it with `dgpmpc-onboard check --tilt`"
    ),
    Condition.NO_THRUST_MARGIN: _LIFT,
    Condition.POSES_LOST: f"check that the publisher runs; {_OCCLUSION}",
    Condition.CONTROL_FAILING: "see the events before this one; `dgpmpc replay` repeats the flight",
    Condition.TRACKING_ERROR: "slow the mission or the fans, or raise safety.tracking_error_m",
    Condition.OVERPOWERED: "slow the fans or the mission; the vehicle cannot fly in this air",
    Condition.THRUST_SATURATED: f"slow the mission, or {_LIFT}",
    Condition.LEFT_ARENA: "keep the mission further from the walls, or slow the fans",
    Condition.RADIO_LOST: "check the battery and the Crazyradio; try another channel",
    Condition.RADIO_DROPOUT: "if it recurs, move the Crazyradio nearer, or try another channel",
    Condition.LOOP_STALLED: _LOAD,
    Condition.FAILSAFE_RAN_OUT: _LOAD,
    Condition.BAD_COMMAND: "this is a bug in dgpmpc: please report it, with the log",
    Condition.GUARD_LOST: "check the vehicle, and restart it if it has locked",
    Condition.TUMBLED: "check the propellers and motors, then run `dgpmpc-onboard check --tilt`",
    Condition.LANDING_FAILED: "see the events before; if it recurs, train again or use no model",
    Condition.HARD_TOUCHDOWN: "check the propellers, the motors and the markers",
    Condition.SLOW_RADIO: _RADIO,
    Condition.RADIO_QUEUE: _RADIO,
    Condition.NO_INTEGRALS: f"fly in gentle air only, or {_FLASH}",
    Condition.COMMAND_CUT: "slow the fans or the mission, or widen [limits]",
    Condition.OSCILLATION: _RINGING,
    Condition.LASTING_OSCILLATION: _RINGING,
    Condition.POSE_GAP: _OCCLUSION,
    Condition.POSE_REJECTED: "if it recurs, make the marker pattern less symmetric",
    Condition.POSE_CLOCK_RESET: "if it recurs, check the publisher's machine",
    Condition.SOLVER_FAILED: "if it recurs, raise mpc.max_iterations or loosen the limits",
    Condition.BAD_PREDICTION: "if it recurs, go back to the previous model or train it again",
    Condition.MISSED_DEADLINE: _LOAD,
}
