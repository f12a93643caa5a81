from groundstation.comparison.floor import KnownWind
from groundstation.flights.flight_data import rms_of_known
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import FANS_WIND
from groundstation.simulation.scenario import PlantSettings, Scenario, WindSettings
from onboard.config import Config
from onboard.control.residual import residual_model
from onboard.flight.setup import FlightSetup
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import FigureEight


def test_what_the_floor_is_told_is_the_residual_that_steady_fans_leave():
    config, mission, wind = Config(), FigureEight(laps=1), WindSettings(jets=FANS_WIND.jets)
    short_term = residual_model(config, None, "dual", build_trajectory(mission, config.arena))
    vehicle = config.vehicle.airframe.vehicle()
    setup = FlightSetup(config, mission, controller=KnownWind(wind, vehicle, short_term))
    flown = simulate(setup, Scenario(wind=wind, plant=PlantSettings("rigid_body")), 0).data.mission
    left = rms_of_known((flown.residual - flown.long_mean)[:, :2])
    assert left < 0.4 * rms_of_known(flown.residual[:, :2])
