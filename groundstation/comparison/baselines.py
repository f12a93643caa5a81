"""The baselines at their best: the observer's gain and the online GP's forgetting, per study."""

import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

from groundstation.comparison.floor import fly_floor, has_floor
from groundstation.comparison.harness import Contender, run_studies
from groundstation.comparison.scores import median
from groundstation.comparison.studies import Study
from models.files import write_atomic
from onboard.config.control import CONTROLLER_KINDS, ControllerKind

STORED = Path(__file__).with_name("baselines.toml")
TUNING_SEEDS = range(3)
GRIDS: dict[ControllerKind, tuple[str, tuple[float, ...]]] = {
    "observer": ("observer.gain", (0.05, 0.1, 0.2, 0.3, 0.45, 0.6, 0.75, 0.9, 1.0)),
    "online": ("gp.online_forgetting", (0.05, 0.3, 0.6, 0.8, 0.9, 0.95, 0.98, 0.995, 1.0)),
}
BaselineSettings = dict[str, float]  # the best value of its grid, by controller


def tune(
    studies: Sequence[Study], seeds: Sequence[int] = TUNING_SEEDS, jobs: int = -1
) -> dict[str, BaselineSettings]:
    """For each study, the settings with the least median error in its third mission."""
    candidates = {
        f"{kind} {value}": Contender(kind, [f"{key}={value}"])
        for kind, (key, grid) in GRIDS.items()
        for value in grid
    }
    results = run_studies([(study, candidates) for study in studies], seeds, jobs)
    return {
        name: {
            kind: min((median(scores[f"{kind} {value}"]), value) for value in grid)[1]
            for kind, (_, grid) in GRIDS.items()
        }
        for name, scores in results.items()
    }


def stored_settings() -> dict[str, BaselineSettings]:
    return tomllib.loads(STORED.read_text(encoding="utf-8"))


def store_settings(tunings: Mapping[str, BaselineSettings]) -> None:
    """Replace the stored values of the studies in `tunings`."""
    lines = ["# The observer's gain and the online GP's λ. Made by: python -m scripts.results tune"]
    for name, tuning in {**stored_settings(), **tunings}.items():
        pairs = ", ".join(f"{kind} = {value}" for kind, value in tuning.items())
        lines.append(f"{name} = {{ {pairs} }}")
    write_atomic(STORED, "\n".join([*lines, ""]).encode())


def contenders(study: Study, tuning: BaselineSettings) -> dict[str, Contender]:
    """The five controllers, the floor, and in the paper's study its baseline never retrained."""
    entered: dict[str, Contender] = {
        kind: Contender(kind, [f"{GRIDS[kind][0]}={tuning[kind]}"] if kind in GRIDS else [])
        for kind in CONTROLLER_KINDS
    }
    if has_floor(study.scenario):
        entered["floor"] = Contender("dual", fly=fly_floor)
    if study.name == "paper":
        entered["long-first"] = Contender("long", first_model=True)
    return entered
