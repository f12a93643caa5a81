"""The floor: the dual GP, told the true vehicle and the true mean wind in place of its training.

Gusts and waves stay unknown, and are left to the short-term GP. The attitude loop and the delay
stay as identified, since the stock loop has no true values for the model's second-order one.
"""

from dataclasses import replace

import numpy as np
from msgspec import structs

from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.plant_choice import plant_kind
from groundstation.simulation.scenario import Scenario, WindSettings
from groundstation.simulation.stock_loop import lever_for
from groundstation.simulation.wind import ScenarioWind
from models.arrays import Array
from models.dual_gp import Moments, Prediction
from models.sparse_gp import SparseGP
from models.vehicle import GRAVITY, Vehicle
from onboard.config.tuned import config_to_fly
from onboard.control.residual import ResidualModel, residual_model
from onboard.flight.setup import FlightSetup
from onboard.missions.shapes import build_trajectory

STATE_INPUTS = 9  # position, velocity, tilt and thrust
SLOPE_STEP = 1e-4


def has_floor(scenario: Scenario) -> bool:
    """The truth of rotorpy's vehicle, or of an imitated one, is not in the scenario."""
    return scenario.plant.kind != "rotorpy" and scenario.plant.vehicle is None


def fly_floor(setup: FlightSetup, scenario: Scenario, seed: int) -> SimResult:
    assert setup.model is not None
    config, plant = setup.config, scenario.plant
    airframe, slope = config.vehicle.airframe, plant.thrust_slope
    across, along = (plant.drag_factor * drag / airframe.mass for drag in airframe.drag)
    lever = plant.drag_lever if plant_kind(plant, airframe) == "stock" else 0.0
    vehicle = structs.replace(
        setup.model.vehicle,
        drag_horizontal=across,
        drag_vertical=along,
        thrust_slope=slope,
        drag_tilt_gain=lever / lever_for(airframe, 1.0, slope),
    )
    path = build_trajectory(setup.mission, config.arena, airframe.radius)
    columns = len(setup.model.gp.lengthscales)
    unmapped = replace(setup.model, gp=SparseGP.empty(columns, 3))
    short_term = residual_model(config_to_fly(config, setup.model), unmapped, "dual", path)
    known = KnownWind(scenario.wind, vehicle, short_term)
    model = replace(setup.model, vehicle=vehicle)
    return simulate(replace(setup, model=model, controller=known), scenario, seed)


class KnownWind:
    """A residual model whose long-term part is the plant's own drag in the mean wind."""

    def __init__(self, wind: WindSettings, vehicle: Vehicle, short_term: ResidualModel) -> None:
        mean = WindSettings(wind.constant, jets=wind.jets, boundary_layer=wind.boundary_layer)
        self._wind = ScenarioWind(mean, np.random.default_rng(0))
        self._across, self._along = vehicle.drag_horizontal, vehicle.drag_vertical
        self._short_term = short_term
        self.columns = sorted({*range(STATE_INPUTS), *short_term.columns})
        self._shared = np.array([self.columns.index(column) for column in short_term.columns])

    def learn(self, t: float, inputs: Array, residual: Array) -> Prediction:
        known = self._known(inputs[None])[0]
        return self._short_term.learn(t, inputs, residual - known)._replace(long_mean=known)

    def predict(self, times: Array, inputs: Array) -> Prediction:
        return self._short_term.predict(times, inputs)._replace(long_mean=self._known(inputs))

    def moments(self, times: Array, mean: Array, covariance: Array) -> Moments:
        """The known part by its tangent at the mean."""
        shared, known = self._shared, self._known(mean)
        short = self._short_term.moments(
            times, mean[:, shared], covariance[:, shared[:, None], shared]
        )
        moved = [self._known(mean + SLOPE_STEP * axis) for axis in np.eye(len(self.columns))]
        slope = (np.stack(moved, axis=2) - known[:, :, None]) / SLOPE_STEP
        short_slope = np.zeros_like(slope)
        short_slope[:, :, shared] = short.slope
        own = short.covariance - short_slope @ covariance @ short_slope.mT
        slope += short_slope
        return Moments(short.mean + known, own + slope @ covariance @ slope.mT, slope)

    def reset(self) -> None:
        self._short_term.reset()

    def _known(self, inputs: Array) -> Array:
        """The drag of `RigidBody` at the airspeed, less the model's drag in still air."""
        velocity, tilt, thrust = inputs[:, 3:6], inputs[:, 6:8], inputs[:, 8:9]
        air = (
            np.array([self._wind.at(0.0, 0.0, tuple(p)) for p in inputs[:, :3].tolist()]) - velocity
        )
        axis = np.column_stack([tilt, np.sqrt(np.maximum(1 - (tilt**2).sum(axis=1), 0.0))])
        axial = (air * axis).sum(axis=1, keepdims=True) * axis
        drag = self._across * (air - axial) + self._along * axial
        modelled = -velocity * [self._across, self._across, self._along]
        return np.asarray(np.sqrt(np.maximum(thrust, 0.0) / GRAVITY) * drag - modelled)
