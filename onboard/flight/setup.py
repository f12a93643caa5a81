"""All that defines a flight before it starts. The flight log's header holds it."""

from dataclasses import dataclass

from models.model import Model, nominal_vehicle
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.control.residual import ResidualModel
from onboard.missions.spec import Mission


@dataclass(frozen=True)
class FlightSetup:
    config: Config
    mission: Mission
    model: Model | None = None
    controller: ControllerKind | ResidualModel = "dual"  # by name, or by a residual of one's own

    @property
    def vehicle(self) -> Vehicle:
        return nominal_vehicle(self.model, self.config.vehicle.airframe)
