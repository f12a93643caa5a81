"""All that defines a flight before it starts. The flight log's header holds it."""

from dataclasses import dataclass

from models.model import Model
from models.vehicle import AIRFRAMES, Vehicle
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.missions.spec import Mission


@dataclass(frozen=True)
class FlightSetup:
    config: Config
    mission: Mission
    model: Model | None = None
    controller: ControllerKind = "dual"

    @property
    def vehicle(self) -> Vehicle:
        """The model's identified vehicle, or else the preset's."""
        if self.model is not None:
            return self.model.vehicle
        return AIRFRAMES[self.config.vehicle.preset].vehicle()
