"""From a scenario's settings to a plant."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from groundstation.simulation.ideal_loop import TORQUE_LAG, IdealLoop
from groundstation.simulation.plant import Plant, TrueState
from groundstation.simulation.rigid_body import Build, RigidBody
from groundstation.simulation.scenario import FilterKind, PlantKind, PlantSettings
from groundstation.simulation.stock_loop import StockLoop, lever_for
from groundstation.simulation.tilt_filter import TiltFilter
from models.vehicle import AIRFRAMES, Airframe, Vehicle

STOCK_MOTOR_LAG = 0.05
STOCK_LATENCY = 0.16  # the stock loop's lag plus delay, on a link without delay
QUICKEST_STOCK_LATENCY = 0.115  # a loop that is quicker still is another controller's
LEAST_DRIFT_GAIN = 0.1


def plant_kind(settings: PlantSettings, airframe: Airframe) -> PlantKind:
    """Only the ideal loop can imitate any vehicle's response, or fly one that is no Crazyflie."""
    return settings.kind or (
        "stock" if airframe.stock_loop and not settings.vehicle else "rigid_body"
    )


def imitating(vehicle: Vehicle, drift_gain: float) -> PlantSettings:
    """The plant that is most like an identified vehicle: the stock loop, unless it is too quick."""
    latency = vehicle.attitude_lag + vehicle.delay
    if not AIRFRAMES[vehicle.preset].stock_loop or latency < QUICKEST_STOCK_LATENCY:
        return PlantSettings("rigid_body", vehicle=vehicle)
    delay = min(max(latency - STOCK_LATENCY, 0.0), vehicle.delay + vehicle.thrust_lag - 0.02, 0.25)
    thrust_lag = min(vehicle.thrust_lag + vehicle.delay - delay, 0.5)
    return PlantSettings(
        "stock",
        center_of_mass=(0.0, 0.0),
        tilt_filter="complementary" if drift_gain > LEAST_DRIFT_GAIN else "exact",
        filter_gain=drift_gain,
        vehicle=structs.replace(vehicle, delay=max(delay, 0.0), thrust_lag=thrust_lag),
    )


def build_plant(
    settings: PlantSettings,
    airframe: Airframe,
    start: TrueState,
    estimator: FilterKind = "complementary",
    rng: np.random.Generator | None = None,
) -> Plant:
    """`estimator` is the configuration's, and `rng` draws the errors of the IMU."""
    kind, vehicle = plant_kind(settings, airframe), settings.vehicle
    if kind == "rotorpy":
        from groundstation.simulation.rotorpy_plant import RotorpyPlant

        return RotorpyPlant(airframe, start)
    slope, lever = settings.thrust_slope, settings.drag_lever
    if vehicle is not None:
        airframe, slope = imitate(airframe, vehicle), vehicle.thrust_slope
        lever = lever_for(airframe, vehicle.drag_tilt_gain, slope)
    elif settings.motor_lag_s or kind == "stock":
        airframe = replace(airframe, thrust_lag=settings.motor_lag_s or STOCK_MOTOR_LAG)
    if kind == "rigid_body":
        build = Build(settings.drag_factor, thrust_slope=slope)
        return RigidBody(airframe, start, IdealLoop(airframe, start), build)
    drag = settings.drag_factor * airframe.drag[0] / airframe.mass
    tilt_filter = TiltFilter(settings.tilt_filter or estimator, settings.filter_gain, drag, rng)
    build = Build(settings.drag_factor, lever, settings.center_of_mass, slope)
    return RigidBody(airframe, start, StockLoop(airframe, tilt_filter), build)


def imitate(airframe: Airframe, vehicle: Vehicle) -> Airframe:
    """The airframe whose nominal model is `vehicle`, under the ideal loop.

    An attitude loop quicker than the motors can follow is slowed, or it would be unstable.
    """
    lag = max(vehicle.attitude_lag, 2.5 * TORQUE_LAG)
    b = min(4 * vehicle.attitude_damping**2 / lag, 1 / TORQUE_LAG)
    mass = 4 * airframe.motor_thrust_max / vehicle.thrust_scale
    return replace(
        airframe,
        mass=mass,
        stock_loop=False,
        attitude_loop=(b / lag, b, vehicle.attitude_gain * b / lag),
        thrust_lag=vehicle.thrust_lag,
        drag=(mass * vehicle.drag_horizontal, mass * vehicle.drag_vertical),
    )
