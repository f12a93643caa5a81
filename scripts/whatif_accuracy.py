"""How well `dgpmpc whatif` foretells the simulator: the table in docs/replay.md.

Example: python -m scripts.whatif_accuracy fans calm --seeds 3
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

from groundstation.comparison.harness import reported_seeds
from groundstation.replay.reconstruction import reconstruct
from groundstation.replay.variation import vary
from groundstation.replay.whatif import fly_again
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import load_scenario
from groundstation.simulation.scenario import Scenario
from groundstation.training.train import train
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.log.reader import read_log
from onboard.missions.spec import FigureEight

COLUMNS = ("nothing changed", "`observer`", "`online`", "`dual` with a model")


def ratios(scenario: Scenario, seed: int) -> list[float]:
    """Foretold over true error, by `COLUMNS`, from the log of a first flight with `dual`."""
    setup = FlightSetup(Config(), FigureEight())
    with tempfile.TemporaryDirectory() as folder:
        first = simulate(setup, scenario, seed, Path(folder) / "first.mcap")
        log = read_log(Path(folder) / "first.mcap")
    rebuilt = reconstruct(log, vary(log))
    results = []
    for other in (
        setup,
        replace(setup, controller="observer"),
        replace(setup, controller="online"),
        replace(setup, model=train([first.track()]).model),
    ):
        true = (first if other is setup else simulate(other, scenario, seed)).rmse_m
        foretold = fly_again(replace(rebuilt, setup=other)).rmse_m
        results.append(foretold / true if foretold and true else float("nan"))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="*", default=["fans", "calm", "payload", "rotorpy"])
    parser.add_argument("--seeds", type=int, default=2)
    arguments = parser.parse_args()
    print("| scenario |", " | ".join(COLUMNS), "|\n" + "|---" * (len(COLUMNS) + 1) + "|")
    for name in arguments.scenarios:
        rows = [ratios(load_scenario(name), seed) for seed in reported_seeds(arguments.seeds)]
        cells = [f"{min(column):.2f} to {max(column):.2f}" for column in zip(*rows, strict=True)]
        print(f"| `{name}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
