"""Settings of the vehicle, its limits, the estimator, the GPs and the MPC."""

from typing import Annotated, Literal, get_args

from msgspec import Meta

from models.gp_inputs import DEFAULT_INPUTS, InputName
from models.recursive_gp import ForgettingRule
from models.vehicle import AIRFRAMES, CRAZYFLIES, DEFAULT_PRESET, GRAVITY, Airframe
from onboard.config.obstacles import ObstacleList
from onboard.config.section import Section
from onboard.obstacles.prisms import Obstacles

ControllerKind = Literal["nominal", "observer", "long", "online", "dual"]
CONTROLLER_KINDS: tuple[ControllerKind, ...] = get_args(ControllerKind)

Positive = Annotated[float, Meta(gt=0.0, le=1e6)]
NonNegative = Annotated[float, Meta(ge=0.0, le=1e6)]
Share = Annotated[float, Meta(gt=0.0, le=1.0)]
Coordinate = Annotated[float, Meta(ge=-1e3, le=1e3)]
Point = tuple[Coordinate, Coordinate, Coordinate]

THRUST_TO_WEIGHT = (1.0, 6.0)
TunedKey = Literal[
    "mpc.velocity_weight",
    "mpc.input_weight",
    "estimator.position_noise",
    "estimator.acceleration_noise",
    "estimator.jerk_noise",
    "estimator.tilt_handover",
    "gp.noise_std",
    "gp.forgetting",
    "gp.local_std",
    "gp.linear_std",
    "observer.gain",
]
TUNED_KEYS: tuple[TunedKey, ...] = get_args(TunedKey)


class VehicleConfig(Section, frozen=True):
    preset: str = DEFAULT_PRESET
    # Zero is the preset's.
    mass_kg: Annotated[float, Meta(ge=0.0, le=20.0)] = 0.0
    motor_thrust_n: Annotated[float, Meta(ge=0.0, le=100.0)] = 0.0  # of one, at full scale

    def __post_init__(self) -> None:
        if self.preset not in AIRFRAMES:
            names = ", ".join(airframe.name for airframe in CRAZYFLIES)
            raise ValueError(f"unknown preset {self.preset!r}; use one of {names}")
        airframe = self.airframe
        lift = 4 * airframe.motor_thrust_max / (airframe.mass * GRAVITY)
        if not THRUST_TO_WEIGHT[0] <= lift <= THRUST_TO_WEIGHT[1]:
            raise ValueError(
                f"full thrust would be {lift:.2g} times the weight of {airframe.mass:g} kg; "
                "give mass_kg in kilograms, and motor_thrust_n in newtons for one motor"
            )

    @property
    def airframe(self) -> Airframe:
        return AIRFRAMES[self.preset].with_figures(self.mass_kg, self.motor_thrust_n)


class ArenaConfig(Section, frozen=True):
    min: Point = (-2.0, -2.0, 0.0)
    max: Point = (2.0, 2.0, 2.0)
    obstacles: ObstacleList = ()

    def __post_init__(self) -> None:
        if not all(low < high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError("min must be below max on every axis")
        for index, obstacle in enumerate(self.obstacles):
            if obstacle.prism(self.min[2]).top <= self.min[2]:
                raise ValueError(f"obstacles[{index}] must have its top above the arena's floor")

    def obstacles_for(self, vehicle_radius: float) -> Obstacles:
        return Obstacles([each.prism(self.min[2]) for each in self.obstacles], vehicle_radius)


class StateLimit(Section, frozen=True):
    """position·p + velocity·v ≤ max."""

    max: Coordinate
    position: Point = (0.0, 0.0, 0.0)
    velocity: Point = (0.0, 0.0, 0.0)

    def __post_init__(self) -> None:
        if not any(self.position + self.velocity):
            raise ValueError("a state limit needs a position or velocity row that is not all zero")


class LimitsConfig(Section, frozen=True):
    speed: Annotated[float, Meta(gt=0.0, le=20.0)] = 2.5  # along each axis
    tilt_rad: Annotated[float, Meta(ge=0.05, le=0.7)] = 0.52
    # Thrust in multiples of hover thrust.
    thrust_min: Annotated[float, Meta(ge=0.2, le=0.9)] = 0.5
    thrust_max: Annotated[float, Meta(ge=1.05, le=3.0)] = 1.5
    # Each row holds with this probability at each step. 0.5 turns tightening off.
    probability: Annotated[float, Meta(ge=0.5, le=0.9999)] = 0.95
    gust_duration: Annotated[float, Meta(ge=0.001, le=100.0)] = 0.5  # see `gusts_to_fly`
    state: Annotated[tuple[StateLimit, ...], Meta(max_length=16)] = ()


class MpcConfig(Section, frozen=True):
    horizon: Annotated[int, Meta(ge=2, le=60)] = 10
    rate_hz: Annotated[float, Meta(ge=5.0, le=100.0)] = 10.0
    command_rate_hz: Annotated[float, Meta(ge=5.0, le=100.0)] = 50.0
    position_weight: tuple[Positive, Positive, Positive] = (100.0, 100.0, 100.0)
    velocity_weight: tuple[NonNegative, NonNegative, NonNegative] = (10.0, 10.0, 10.0)
    # On tilt x and y (rad) and thrust acceleration (m/s²).
    input_weight: tuple[Positive, Positive, Positive] = (35.0, 35.0, 0.8)
    max_iterations: Annotated[int, Meta(ge=1, le=100_000)] = 400

    @property
    def commands_per_plan(self) -> int:
        return max(round(self.command_rate_hz / self.rate_hz), 1)


class EstimatorConfig(Section, frozen=True):
    position_noise: Annotated[float, Meta(ge=1e-5, le=0.1)] = 0.001
    acceleration_noise: NonNegative = 0.02  # m/s^1.5
    jerk_noise: Positive = 1.2  # m/s^2.5
    # The measured tilt counts between these two time scales. Equal values leave it out.
    tilt_smoothing: NonNegative = 0.025
    tilt_handover: NonNegative = 0.15


class ObserverConfig(Section, frozen=True):
    gain: Share = 0.8  # the steady Kalman gain, per sample


class GpConfig(Section, frozen=True):
    inputs: Annotated[tuple[InputName, ...], Meta(min_length=1)] = DEFAULT_INPUTS
    noise_std: Positive = 0.08  # see `gusts_to_fly`
    noise_share: NonNegative = 0.6  # of the samples' roughness, which counts as noise
    spike_share: NonNegative = 0.0  # of the innovation squared, added to the noise
    jump_sigmas: Positive = 3.0  # a vertical innovation beyond this is a change of weight
    # The short-term kernel, as in `models.dual_gp.ShortTermKernel`. Zero removes a term.
    short_inducing: Annotated[int, Meta(ge=1, le=200)] = 20
    constant_std: NonNegative = 0.6
    local_std: NonNegative = 0.25
    linear_std: NonNegative = 0.12
    trust_std: NonNegative = 0.6
    forgetting: Share = 0.97  # see `gusts_to_fly`
    shape_forgetting: Share = 0.997  # λ per sample, for the local, linear and trust terms
    forgetting_rule: ForgettingRule = "bounded"
    online_forgetting: Share = 0.8  # λ per sample, for the controller `online`

    def __post_init__(self) -> None:
        if len(set(self.inputs)) < len(self.inputs):
            raise ValueError("name each of the GP's inputs once")


class TuningConfig(Section, frozen=True):
    # What a model's tuning may not change. A file that leaves it out keeps each key that it sets.
    keep: Annotated[tuple[TunedKey, ...], Meta(max_length=64)] = ()
