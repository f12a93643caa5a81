"""A trained model: the identified vehicle, the long-term GP and where they came from."""

from dataclasses import dataclass

from msgspec import Struct

from models.gp_inputs import InputName
from models.sparse_gp import SparseGP
from models.vehicle import Airframe, Vehicle


class LogSource(Struct, frozen=True):
    name: str
    sha256: str


@dataclass(frozen=True, eq=False)
class Model:
    """`gp` maps `inputs` to the residual acceleration (m/s², world frame) that `vehicle` leaves."""

    id: str
    vehicle: Vehicle
    inputs: tuple[InputName, ...]
    gp: SparseGP
    logs: tuple[LogSource, ...] = ()
    parent: str | None = None
    observer_gain: float | None = None  # the best on the training flights, for `evaluate`


def nominal_vehicle(model: Model | None, airframe: Airframe) -> Vehicle:
    """The model's identified vehicle, or else the preset's."""
    return airframe.vehicle() if model is None else model.vehicle
