"""Vehicle presets, and the parameters of the nominal model that a flight log can identify."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any

from msgspec import Meta, Struct

from models.arrays import Vector3

GRAVITY = 9.81
YAW_LEVER = 0.13  # a propeller's drag torque over its thrust, in arm lengths
MAX_TILT_SQUARED = 0.9  # keeps the model's upward share of thrust, and its slope, finite
# Attitude gain, lag and damping of the stock loop, the `drag_tilt_gain` that real flights suggest,
# and a thrust lag in the middle of what motors have.
STOCK_RESPONSE = (1.04, 0.15, 1.5, 1.8, 0.07)


class Vehicle(Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    """The nominal model's parameters; `models.dynamics` has its equations.

    The bounds are what is physically plausible. They hold for identification and for files.
    """

    preset: str
    thrust_scale: Annotated[float, Meta(ge=5.0, le=60.0)]  # g over the command that hovers
    attitude_gain: Annotated[float, Meta(ge=0.4, le=1.5)]
    attitude_lag: Annotated[float, Meta(ge=0.01, le=0.5)]
    attitude_damping: Annotated[float, Meta(ge=0.3, le=3.0)]
    thrust_lag: Annotated[float, Meta(ge=0.01, le=0.5)]
    delay: Annotated[float, Meta(ge=0.0, le=0.25)]  # from sending a command until it acts
    drag_horizontal: Annotated[float, Meta(ge=0.0, le=2.0)]  # 1/s
    drag_vertical: Annotated[float, Meta(ge=0.0, le=2.0)]
    # Of thrust against its command at hover, over that of a line through zero.
    thrust_slope: Annotated[float, Meta(ge=0.4, le=2.5)] = 1.0
    # A sudden drag of 1 m/s² tilts the vehicle until thrust pushes the same way by this much.
    drag_tilt_gain: Annotated[float, Meta(ge=0.0, le=6.0)] = 0.0

    @property
    def hover_thrust(self) -> float:
        return GRAVITY / self.thrust_scale

    def thrust_of(self, command: Any) -> Any:
        """The thrust acceleration at which a command settles: g + slope·(scale·command − g)."""
        return GRAVITY + self.thrust_slope * (self.thrust_scale * command - GRAVITY)

    def thrust_command(self, thrust: Any) -> Any:
        """The inverse of `thrust_of`."""
        return (GRAVITY + (thrust - GRAVITY) / self.thrust_slope) / self.thrust_scale

    def tilt_of(self, command: Any, moment: Any = 0.0, offset: Any = 0.0) -> Any:
        """The tilt at which a command settles: gain·command + c·moment + offset.

        `moment` is that of `DragMoment`, and `offset` the trim and the tilt filter's drift.
        """
        return self.attitude_gain * command + self.drag_tilt_gain * moment + offset

    def tilt_command(self, tilt: Any, moment: Any = 0.0, offset: Any = 0.0) -> Any:
        """The inverse of `tilt_of`."""
        return (tilt - self.drag_tilt_gain * moment - offset) / self.attitude_gain

    def acceleration(
        self, tilt: complex, thrust: float, vxy: complex, vz: float
    ) -> tuple[complex, float]:
        """T·b(s) − g·e₃ − drag∘v: its level part as x + iy, and its vertical one."""
        return (
            thrust * tilt - self.drag_horizontal * vxy,
            thrust * upright_share(tilt) - GRAVITY - self.drag_vertical * vz,
        )


def upright_share(tilt: complex) -> float:
    """Of the thrust: √(1 − |s|²)."""
    return math.sqrt(1 - min(abs(tilt) ** 2, MAX_TILT_SQUARED))


def attitude_frequency(vehicle: Vehicle) -> float:
    return 2 * vehicle.attitude_damping / vehicle.attitude_lag


@dataclass(frozen=True)
class Airframe:
    """Published figures for one kind of vehicle.

    `attitude_loop` is (a, b, c) of φ'' = −aφ − bφ' + c·command, as fitted to whole flights. Its
    gain of about 0.8 is the stock loop and the moment of the drag, taken as one.
    """

    name: str
    mass: float
    motor_thrust_max: float
    motor_thrust_min: float
    attitude_loop: Vector3
    thrust_lag: float
    drag: tuple[float, float]  # horizontal and vertical, N·s/m
    arm: float = 0.046
    inertia: Vector3 = (16.8e-6, 16.8e-6, 29.8e-6)
    brushless: bool = False
    battery_low_voltage: float = 3.2
    stock_loop: bool = True  # it flies the Crazyflie firmware's PIDs at their default gains

    @property
    def radius(self) -> float:
        """From the centre to a propeller's tip. A blade is about 0.55 of an arm long."""
        return 1.55 * self.arm

    def with_figures(self, mass: float, motor_thrust_max: float) -> "Airframe":
        """With a user's own figures, where they are not zero."""
        strength = motor_thrust_max / self.motor_thrust_max or 1.0
        return replace(
            self,
            mass=mass or self.mass,
            motor_thrust_max=strength * self.motor_thrust_max,
            motor_thrust_min=strength * self.motor_thrust_min,
        )

    def vehicle(self) -> Vehicle:
        """The nominal model before any identification.

        Without the stock loop it has the gain c/a, the lag b/a and the damping b/(2√a).
        """
        a, b, c = self.attitude_loop
        published = (c / a, b / a, b / (2 * math.sqrt(a)), 0.0, self.thrust_lag)
        gain, lag, damping, drag_tilt_gain, thrust_lag = (
            STOCK_RESPONSE if self.stock_loop else published
        )
        return Vehicle(
            preset=self.name,
            thrust_scale=4 * self.motor_thrust_max / self.mass,
            attitude_gain=gain,
            attitude_lag=lag,
            attitude_damping=damping,
            thrust_lag=thrust_lag,
            delay=0.01,
            drag_horizontal=self.drag[0] / self.mass,
            drag_vertical=self.drag[1] / self.mass,
            drag_tilt_gain=drag_tilt_gain,
        )


# Motor thrusts and voltages are the firmware's (2025.12.1 on); the rest is from drone-models 0.1.0.
CRAZYFLIES = (
    Airframe("cf21", 0.0319, 0.12, 0.0128, (246, 17.3, 196), 0.121, (0.0147, 0.0128)),
    Airframe("cf21plus", 0.0318, 0.12, 0.0128, (319, 20.9, 263), 0.116, (0.0135, 0.0168)),
    Airframe("cf21-upgrade", 0.0379, 0.18, 0.0192, (267, 19.5, 201), 0.137, (0.0156, 0.0219)),
    Airframe(
        "cf21-brushless",
        0.0434,
        0.20,
        0.0214,
        (189, 12.8, 138),
        0.080,
        (0.0215, 0.0236),
        arm=0.050,
        inertia=(25e-6, 28e-6, 49e-6),
        brushless=True,
        battery_low_voltage=3.35,
    ),
)
# The 4 kg class of the paper's study, for simulation only. The paper gives no figures for it.
X4_FLYER = Airframe(
    "x4-flyer",
    4.0,
    22.0,
    0.5,
    (144, 19.2, 144),
    0.05,
    (1.0, 1.0),
    arm=0.315,
    inertia=(0.082, 0.082, 0.149),
    stock_loop=False,
)
AIRFRAMES = {airframe.name: airframe for airframe in (*CRAZYFLIES, X4_FLYER)}
DEFAULT_PRESET = "cf21plus"
DEFAULT_RADIUS = AIRFRAMES[DEFAULT_PRESET].radius
