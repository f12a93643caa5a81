"""Flights: simulating them, reading them and training on them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import msgspec
import numpy as np
from numpy.typing import NDArray

from dgpmpc._checked_flight import simulate_checked
from dgpmpc._checked_training import train_checked
from dgpmpc._control import Command, ResidualModel
from dgpmpc._learning import Model, inner_model
from dgpmpc._settings import Config, FilePath, Mission, inner_config, inner_mission
from groundstation.flights import loading
from groundstation.flights.flight_data import FlightData
from models.arguments import instance_of, list_of, path_of
from models.arrays import Array

__all__ = ["Flight", "Plant", "load_flight", "simulate", "train"]


class Plant(Protocol):
    """A vehicle in free flight, with its attitude loop.

    The simulator sets the three attributes at the start, and whenever the floor holds the vehicle.
    """

    position: Array
    velocity: Array
    quaternion: Array

    def step(self, dt: float, command: Command, wind: Array, /) -> None:
        """Move the attributes on by `dt`, at most 5 ms, in air that moves at `wind` (3,)."""


class Flight:
    """From `simulate` or `load_flight`. One row a control step; NaN marks what a step lacks."""

    def __init__(self, _data: FlightData) -> None:
        self._data = instance_of(_data, "Flight", FlightData, "use load_flight(path)")

    @property
    def outcome(self) -> str:
        """completed, refused, aborted or stopped; for a log also unfinished or imported."""
        return self._data.outcome

    @property
    def rmse_m(self) -> float | None:
        """The RMS distance from the reference during the mission; None without one."""
        return self._data.rmse_m

    @property
    def map_verdict(self) -> str:
        """Whether the model's map fits this flight: fits, stale or unknown."""
        return self._data.map_fit.verdict

    @property
    def map_fit(self) -> float | None:
        """The share of the residual that the map explained; None if the verdict is unknown."""
        return self._data.map_fit.share

    @property
    def t(self) -> Array:
        """(n,), in seconds on the flight's clock."""
        return self._data.t

    @property
    def mission_time(self) -> Array:
        """(n,), since the mission's start."""
        return self._data.mission_time

    @property
    def reference(self) -> Array:
        """(n, 3)."""
        return self._data.reference

    @property
    def position(self) -> Array:
        """(n, 3): true if simulated, else measured."""
        return self._data.position

    @property
    def velocity(self) -> Array:
        """(n, 3): true if simulated, else estimated."""
        return self._data.velocity

    @property
    def command(self) -> Array:
        """(n, 3): roll, pitch and thrust."""
        return self._data.command

    @property
    def residual(self) -> Array:
        """(n, 3): the measured acceleration that the nominal model leaves."""
        return self._data.residual

    @property
    def long_mean(self) -> Array:
        """(n, 3): what the long-term GP predicted of `residual`."""
        return self._data.long_mean

    @property
    def long_std(self) -> Array:
        """(n, 3)."""
        return self._data.long_std

    @property
    def short_mean(self) -> Array:
        """(n, 3): what the short-term GP predicted of the rest."""
        return self._data.short_mean

    @property
    def short_std(self) -> Array:
        """(n, 3)."""
        return self._data.short_std

    @property
    def phase(self) -> NDArray[np.str_]:
        """(n,): preflight, takeoff, transit, mission, landing, descent or done."""
        return np.array(self._data.phase, dtype=np.str_)

    @property
    def events(self) -> list[dict[str, Any]]:
        """What the supervisor noticed or did: `t`, `name`, `cause` and `cure`."""
        return msgspec.to_builtins(self._data.events, enc_hook=float)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with its log, such as a cut end."""
        return self._data.track.warnings

    @property
    def config(self) -> Config:
        """What it was given to fly with, before any tuning that its model brought."""
        return Config._of(self._data.config)

    def __repr__(self) -> str:
        return repr(self._data).replace("FlightData", "dgpmpc.Flight", 1)


def load_flight(path: FilePath) -> Flight:
    """Read a flight log: flown, simulated or imported."""
    return Flight(loading.load_flight(path_of(path, "path")))


def simulate(
    mission: Mission,
    *,
    config: Config | None = None,
    scenario: FilePath | Mapping[str, Any] = "calm",
    model: Model | None = None,
    controller: str | ResidualModel = "dual",
    plant: Plant | None = None,
    seed: int = 0,
    log: FilePath | None = None,
) -> Flight:
    """Fly from power-on to touchdown, as `dgpmpc sim` does. Equal arguments give equal flights.

    `scenario` is a name, a file, or the tables of such a file. `log` must not exist yet.
    """
    data = simulate_checked(
        inner_mission(mission),
        inner_config(config),
        inner_model(model),
        scenario=scenario,
        controller=controller,
        plant=plant,
        seed=seed,
        log=log,
    )
    return Flight(data)


def train(
    flights: Iterable[Flight],
    *,
    previous: Model | None = None,
    inducing: int | None = None,
    inputs: Sequence[str] | None = None,
    keep_all: bool = False,
    check: bool = True,
) -> Model:
    """Identify the vehicle and fit the map, as `dgpmpc train` does. Give all flights, oldest first.

    `previous` is where the search starts, and gives what is not set here.
    """
    given = list_of(flights, "flights", Flight, "use load_flight(path) or simulate(mission)")
    start = inner_model(previous, "previous")
    return Model(
        train_checked([flight._data for flight in given], start, inducing, inputs, keep_all, check)
    )
