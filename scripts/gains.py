"""The controller without its follow steps and its tuning, and with each."""

from dataclasses import replace

from msgspec import structs

from groundstation.comparison.harness import Contender
from groundstation.comparison.studies import STUDIES, Study
from groundstation.promotion.trial import untuned
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import MocapSettings, PlantSettings, Scenario
from onboard.flight.setup import FlightSetup


def fly_untuned(setup: FlightSetup, scenario: Scenario, seed: int) -> SimResult:
    model = setup.model and untuned(setup.model)
    return simulate(replace(setup, model=model), scenario, seed)


AT_10_HZ = "mpc.command_rate_hz=10"
STAGES = {
    "observer, untuned, 10 Hz": Contender(
        "observer", [AT_10_HZ, "observer.gain=1"], fly=fly_untuned
    ),
    "untuned, 10 Hz": Contender("dual", [AT_10_HZ], fly=fly_untuned),
    "untuned": Contender("dual", fly=fly_untuned),
    "tuned": Contender("dual"),
}


def gain_entries() -> list[tuple[Study, dict[str, Contender]]]:
    jet = STUDIES["jet"]
    hardships = {
        "2 mm of pose noise": structs.replace(
            jet.scenario, mocap=MocapSettings(position_noise=2e-3)
        ),
        "poses at 30 Hz": structs.replace(jet.scenario, mocap=MocapSettings(rate_hz=30.0)),
        "60 ms of delay": structs.replace(jet.scenario, plant=PlantSettings(command_delay_s=0.06)),
    }
    pair = {label: STAGES[label] for label in ("untuned", "tuned")}
    return [(jet, STAGES), (STUDIES["fans"], STAGES)] + [
        (Study(f"jet, {name}", replace(jet.course, scenario=scenario), scenario, jet.mission), pair)
        for name, scenario in hardships.items()
    ]
