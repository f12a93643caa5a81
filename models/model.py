"""A trained model: the identified vehicle, the long-term GP and where they came from."""

from dataclasses import dataclass

from msgspec import Struct
from msgspec.structs import replace

from models.arrays import Vector3
from models.gp_inputs import InputName
from models.gusts import GustModel
from models.sparse_gp import BLANK_VARIANCE, SparseGP
from models.tuning import Tuning
from models.vehicle import AIRFRAMES, Airframe, Vehicle

VERSION = 2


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
    observer_gain: float | None = None  # version 1 only: the one that predicted its flights best
    version: int = VERSION  # of its file
    tuning: Tuning | None = None  # for every controller but the observer
    observer_tuning: Tuning | None = None
    gusts: GustModel | None = None
    places: tuple[Vector3, ...] = ()  # spread over where the map's flights have been

    @property
    def has_map(self) -> bool:
        return bool(self.gp.signal_variance.max() > BLANK_VARIANCE)

    @property
    def holds_tilt_errors(self) -> bool:
        """Version 1 has the filter's drift and the drag's moment in its map and its vehicle."""
        return self.version < 2 and AIRFRAMES[self.vehicle.preset].stock_loop


def nominal_vehicle(model: Model | None, airframe: Airframe) -> Vehicle:
    """The model's identified vehicle, or else the preset's."""
    preset = airframe.vehicle()
    if model is None:
        return preset
    if model.holds_tilt_errors:
        return replace(preset, thrust_scale=model.vehicle.thrust_scale, delay=model.vehicle.delay)
    return model.vehicle
