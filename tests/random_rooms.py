"""The rooms of the obstacle campaign."""

from pathlib import Path

from groundstation.campaign.definition import Campaign, load_vary
from groundstation.campaign.rooms import reachable_places
from groundstation.simulation.scenario import Scenario
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover

ROOMS = Campaign(
    FlightSetup(Config(), Hover()),
    Scenario(),
    load_vary(Path(__file__).resolve().parents[1] / "scripts/rooms.toml"),
)


def random_room(seed):
    """As first drawn: a room that the flight code refuses must not be passed over."""
    flight = ROOMS.flight(seed)
    assert flight.redraws == 0
    return flight.setup.config, flight.scenario, reachable_places(flight.setup.config)
