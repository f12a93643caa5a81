"""The scenarios that have a name, and loading one by name or from a file."""

import os
from collections.abc import Iterable
from pathlib import Path

from msgspec.structs import replace

from groundstation.simulation.scenario import (
    BatterySettings,
    Jet,
    Payload,
    PlantSettings,
    Scenario,
    Wave,
    WindSettings,
)
from models.errors import InputError
from onboard.text.toml_file import load_toml

PAPER_WIND = WindSettings(
    constant=(1.0, 3.0, -2.0), waves=(Wave(amplitude=(-2.0, -3.0, 3.0), period=20.0, at=10.0),)
)
# Two 40 cm fans at opposite walls. Within 0.6 m of the room's middle they blow at 2 to 3 m/s.
FANS_WIND = WindSettings(
    jets=(
        Jet(position=(-0.6, -2.0, 1.0), direction=(0.0, 1.0, 0.0), speed=5.0),
        Jet(position=(0.6, 2.0, 1.0), direction=(0.0, -1.0, 0.0), speed=4.7),
    ),
    drift=0.2,
    turbulence=0.08,
    jet_turbulence=0.1,
)
# The same fans at the same distance: one at the opposite wall, one turned through a right angle.
MOVED_JETS = (
    Jet(position=(-0.3, 2.0, 1.0), direction=(0.0, -1.0, 0.0), speed=5.0),
    Jet(position=(2.0, 0.3, 1.0), direction=(-1.0, 0.0, 0.0), speed=4.7),
)
# The air in which the firmware's own code was flown: 3·exp(−((x − 0.3)/0.5)²) m/s along y.
JET_WIND = WindSettings(
    jets=(Jet((0.3, -1000.0, 1.0), (0.0, 1.0, 0.0), 3.0, radius=0.416, spread=0.0, sheet=True),),
    waves=(Wave(amplitude=(0.8, 0.0, 0.0), period=21.0),),
    boundary_layer=0.5,
)
# Fitted to DATT's flights in wind: their map's RMS, and the size and life of what it leaves.
GUSTY_WIND = WindSettings(constant=(1.0, 0.6, 0.0), turbulence=0.6, turbulence_time_s=0.08)

SCENARIOS = {
    "calm": Scenario(),
    "paper": Scenario(clock="mission", wind=PAPER_WIND),
    "fans": Scenario(wind=FANS_WIND),
    "jet": Scenario(wind=JET_WIND),
    "gusts": Scenario(wind=GUSTY_WIND),
    "moved": Scenario(wind=replace(FANS_WIND, jets=MOVED_JETS)),
    "payload": Scenario(
        clock="mission",
        payload=Payload(share=0.1, at=10.0),
        battery=BatterySettings(
            voltage=4.05, lowest_voltage=3.8, drain_v_per_min=0.4, thrust_loss_per_v=0.1
        ),
    ),
    "rotorpy": Scenario(
        plant=PlantSettings(kind="rotorpy"), wind=WindSettings(jets=FANS_WIND.jets[:1], drift=0.2)
    ),
}


def load_scenario(name_or_path: str | Path) -> Scenario:
    if isinstance(name_or_path, str) and name_or_path in SCENARIOS:
        return SCENARIOS[name_or_path]
    return load_scenario_file(Path(name_or_path), SCENARIOS)


def load_scenario_file(path: Path, names: Iterable[str]) -> Scenario:
    """A bare word that is no file was meant as one of `names`."""
    if not path.suffix and len(path.parts) <= 1 and not os.path.isfile(path):  # noqa: PTH113
        raise InputError(
            f"unknown scenario {str(path)!r}; give the path of a scenario file, "
            f"or one of {', '.join(names)}"
        )
    return load_toml(path, Scenario)
