import pytest

from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Explore, FigureEight


@pytest.fixture(scope="session")
def fan_logs(tmp_path_factory):
    """An exploration and two figure eights through the fans, flown without a model."""
    folder = tmp_path_factory.mktemp("fans")
    eight = FigureEight(period_s=6.0)
    paths = [folder / f"{name}.mcap" for name in ("explore", "first", "second")]
    missions = [Explore(seed=1000, duration_s=40.0), eight, eight]
    for seed, (mission, path) in enumerate(zip(missions, paths, strict=True), 1000):
        flight = simulate(FlightSetup(Config(), mission), SCENARIOS["fans"], seed, path)
        assert flight.outcome == "completed"
    return paths
