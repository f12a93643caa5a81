"""A scenario: the plant, the air, the sensors and the faults of a simulated flight.

Times named `at` are on the scenario's clock, whose start `Scenario.clock` chooses.
"""

import math
from typing import Annotated, Literal

from msgspec import Meta
from msgspec.structs import fields

from models.vehicle import Vehicle
from onboard.config.control import Point
from onboard.config.section import Section

Seconds = Annotated[float, Meta(ge=0.0, le=1e6)]
Delay = Annotated[float, Meta(ge=0.0, le=1.0)]
TimeScale = Annotated[float, Meta(ge=0.02, le=1e6)]
Angle = Annotated[float, Meta(ge=-6.3, le=6.3)]
SmallAngle = Annotated[float, Meta(ge=-0.3, le=0.3)]
AirSpeed = Annotated[float, Meta(ge=0.0, le=30.0)]
AirComponent = Annotated[float, Meta(ge=-30.0, le=30.0)]
AirVelocity = tuple[AirComponent, AirComponent, AirComponent]
Voltage = Annotated[float, Meta(ge=2.0, le=4.4)]
Fraction = Annotated[float, Meta(ge=0.0, le=1.0)]
Offset = Annotated[float, Meta(ge=-0.02, le=0.02)]

PlantKind = Literal["stock", "rigid_body", "rotorpy"]
FilterKind = Literal["complementary", "kalman", "exact"]
FaultKind = Literal[
    # Poses
    "gap",
    "silence",
    "freeze",
    "jump",
    "flip",
    "nan",
    "shake",
    "delay",
    "duplicate",
    "reorder",
    "malformed",
    "oversized",
    "restart",
    # The vehicle and its radio
    "battery",
    "motor",
    "locked",
    "crashed",
    "radio_loss",
    "command_loss",
    "telemetry_loss",
    "slow_radio",
    # The onboard program
    "solver",
    "gp_nan",
    "gp_absurd",
    "deadline",
    "stall",
    "killed",
    "land",
    "stop",
]
# Metres, metres, seconds, volts, the share of one motor's thrust that is lost, and packets/s.
DEFAULT_FAULT_SIZES = {
    "jump": 0.5,
    "shake": 0.05,
    "delay": 0.15,
    "battery": 0.7,
    "motor": 1.0,
    "slow_radio": 45.0,
}
RESTART_SECONDS = 0.2


class Fault(Section, frozen=True):
    kind: FaultKind
    at: Seconds | None = None  # None: from power-on, so the pre-flight checks meet it
    duration: Seconds | None = None  # None: for good, but a restart ends by itself
    size: Annotated[float, Meta(ge=0.0, le=100.0)] | None = None

    def __post_init__(self) -> None:
        if self.size is not None and self.kind not in DEFAULT_FAULT_SIZES:
            raise ValueError(f"a fault of kind {self.kind!r} has no size; remove the key")
        if self.kind == "motor" and self.amount > 1:
            raise ValueError("a motor cannot lose more than all its thrust; use a size up to 1")
        if self.kind == "slow_radio" and self.amount < 1:
            raise ValueError("a slow radio carries at least 1 packet a second; or use radio_loss")

    @property
    def amount(self) -> float:
        return DEFAULT_FAULT_SIZES[self.kind] if self.size is None else self.size

    @property
    def seconds(self) -> float:
        if self.duration is not None:
            return self.duration
        return RESTART_SECONDS if self.kind == "restart" else math.inf


class Start(Section, frozen=True):
    """Where the vehicle stands. The floor is level with it."""

    position: Point | None = None  # None: the origin, or the arena's middle if that is outside
    heading_rad: Angle = 0.0


class HandTilt(Section, frozen=True):
    """Someone holds the standing vehicle tilted. `after` counts from power-on."""

    after: Seconds = 0.0
    duration: Seconds = 1e6
    roll_rad: Angle = 0.0
    pitch_rad: Angle = 0.0


_STOCK_ONLY = ("drag_lever", "center_of_mass", "tilt_filter", "filter_gain")
UNUSED_PLANT_KEYS = {
    "rigid_body": _STOCK_ONLY,
    "rotorpy": (*_STOCK_ONLY, "vehicle", "drag_factor", "motor_lag_s", "thrust_slope"),
}


class PlantSettings(Section, frozen=True):
    kind: PlantKind | None = None  # None: "stock", but "rigid_body" with a `vehicle`
    mass_factor: Annotated[float, Meta(ge=0.3, le=3.0)] = 1.0
    drag_factor: Annotated[float, Meta(ge=0.0, le=10.0)] = 1.0
    command_delay_s: Delay = 0.01
    motor_lag_s: Annotated[float, Meta(ge=0.01, le=0.5)] | None = None
    thrust_slope: Annotated[float, Meta(ge=0.3, le=2.5)] = 1.0  # at hover; 1 is proportional
    # The true roll and pitch, where the firmware takes the vehicle for level.
    trim_rad: tuple[SmallAngle, SmallAngle] = (0.0, 0.0)
    # For the kind "stock" only.
    drag_lever: Annotated[float, Meta(ge=0.0, le=0.3)] = 0.065  # above the centre of mass
    center_of_mass: tuple[Offset, Offset] = (0.0012, -0.0009)  # forward and left
    tilt_filter: FilterKind | None = None  # None: the configuration's `link.estimator`
    filter_gain: Annotated[float, Meta(ge=0.0, le=10.0)] = 0.4  # of "complementary", 1/s
    # An identified vehicle to imitate in place of the preset. Its delay is the command delay.
    vehicle: Vehicle | None = None

    def __post_init__(self) -> None:
        unused = UNUSED_PLANT_KEYS.get(self.kind or ("rigid_body" if self.vehicle else ""), ())
        for field in fields(self):
            if field.name in unused and getattr(self, field.name) != field.default:
                raise ValueError(
                    f"the plant {self.kind or 'rigid_body'!r} has no `{field.name}`; "
                    'remove it, or use kind = "stock"'
                )


class Payload(Section, frozen=True):
    """Mass that is picked up at `at`, or dropped if negative, as a share of the vehicle's."""

    share: Annotated[float, Meta(ge=-0.5, le=2.0)] = 0.0
    at: Seconds = 0.0


class BatterySettings(Section, frozen=True):
    """Voltages at rest. By default the pack stops draining before it is low."""

    voltage: Voltage = 4.15
    lowest_voltage: Voltage = 3.9
    drain_v_per_min: Annotated[float, Meta(ge=0.0, le=60.0)] = 0.08  # in a hover
    sag_v: Fraction = 0.35  # in a hover
    thrust_loss_per_v: Annotated[float, Meta(ge=0.0, le=0.4)] = 0.02  # left by the compensation


class Jet(Section, frozen=True):
    """A fan. `speed` and `radius` are at the fan; `wind.JetFlow` has the formula."""

    position: Point
    direction: Point
    speed: AirSpeed
    radius: Annotated[float, Meta(ge=0.01, le=100.0)] = 0.2
    spread: Fraction = 0.1
    sheet: bool = False  # the same at every height, as from a tower fan

    def __post_init__(self) -> None:
        if max(map(abs, self.direction)) < 1e-6:
            raise ValueError("a jet needs a direction that is not all zero")


class Wave(Section, frozen=True):
    """amplitude · sin(2π (t − at) / period) from `at` on."""

    amplitude: AirVelocity
    period: TimeScale
    at: Seconds = 0.0


class WindSettings(Section, frozen=True):
    """The parts add up. Drift and turbulence are standard deviations along each axis."""

    constant: AirVelocity = (0.0, 0.0, 0.0)
    waves: Annotated[tuple[Wave, ...], Meta(max_length=32)] = ()
    jets: Annotated[tuple[Jet, ...], Meta(max_length=32)] = ()
    drift: AirSpeed = 0.0
    drift_time_s: TimeScale = 15.0
    turbulence: AirSpeed = 0.0
    jet_turbulence: Fraction = 0.0  # as a share of the jets' local speed
    turbulence_time_s: TimeScale = 0.5
    burst: AirVelocity = (0.0, 0.0, 0.0)  # at its peak; it comes at random times, everywhere
    burst_s: TimeScale = 0.6
    burst_interval_s: TimeScale = 7.0  # the mean
    boundary_layer: Annotated[float, Meta(ge=0.0, le=100.0)] = 0.0  # all fades from this z to z = 0


class MocapSettings(Section, frozen=True):
    rate_hz: Annotated[float, Meta(ge=1.0, le=1000.0)] = 100.0
    delay_s: Delay = 0.01
    jitter_s: Delay = 0.001  # the mean of an exponential delay on top
    # The publisher stamps each frame as it gets it. With `exact_stamps`, the next five do not act.
    exact_stamps: bool = False
    lateness_s: Delay = 0.002  # the mean of an exponential time from the exposure to the stamp
    stalls_per_s: Annotated[float, Meta(ge=0.0, le=100.0)] = 1.0  # each ends in a burst
    stall_s: tuple[Delay, Delay] = (0.01, 0.04)  # the shortest and the longest
    skipped_share: Fraction = 0.005  # of the frames; the publisher does not count them
    repeated_share: Fraction = 0.0  # of the frames; they hold the pose before
    position_noise: Fraction = 0.0003
    angle_noise_rad: Fraction = 0.0035
    clock_drift: Annotated[float, Meta(ge=-0.1, le=0.1)] = 2e-5
    # Mistakes in setting the system up.
    body: str | None = None  # None: the name that the configuration expects
    position_scale: Annotated[float, Meta(gt=0.0, le=1e4)] = 1.0  # 1000 sends millimetres
    y_up: bool = False
    body_yaw_rad: Angle = 0.0  # from the vehicle's nose to the rigid body's x axis
    body_tilt_rad: tuple[SmallAngle, SmallAngle] = (0.0, 0.0)  # its roll and pitch, when level


class RadioSettings(Section, frozen=True):
    packets_per_s: Annotated[float, Meta(ge=1.0, le=1e4)] = 400.0  # each way
    latency_s: Delay = 0.0  # of the telemetry; `command_delay_s` has that of the commands
    firmware: Annotated[str, Meta(max_length=29)] = ""  # its tag, which decides the thrust's cap


class ScriptedGoal(Section, frozen=True):
    """Where a live mission is sent next."""

    position: Point
    leave_after_s: Seconds | None = None  # None: once it has arrived


class Scenario(Section, frozen=True):
    version: Literal[1] = 1
    # "mission" starts the clock with the mission. A rig cannot see that, and uses the take-off.
    clock: Literal["takeoff", "mission"] = "takeoff"
    start: Start = Start()
    plant: PlantSettings = PlantSettings()
    payload: Payload = Payload()
    battery: BatterySettings = BatterySettings()
    wind: WindSettings = WindSettings()
    mocap: MocapSettings = MocapSettings()
    radio: RadioSettings = RadioSettings()
    hand: Annotated[tuple[HandTilt, ...], Meta(max_length=256)] = ()
    faults: Annotated[tuple[Fault, ...], Meta(max_length=256)] = ()
    goals: Annotated[tuple[ScriptedGoal, ...], Meta(max_length=256)] = ()
