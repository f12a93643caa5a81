"""Train on six NanoBench flights, and judge on the other PID flights: docs/training.md.

Example: python -m scripts.real_flights ../shared/data/nanobench
"""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from groundstation.comparison.tables import markdown, number
from groundstation.flights.track import Track
from groundstation.flights.track_io import load_track, write_imported
from groundstation.importers.flight_import import import_flight
from groundstation.replay.reconstruction import reconstruct_track
from groundstation.replay.variation import Variation
from groundstation.replay.whatif import fly_again
from groundstation.training.evaluate import Errors, evaluate_flight
from groundstation.training.train import IMPORTED_INPUTS, train
from models.model import Model
from onboard.config import Config
from onboard.config.control import CONTROLLER_KINDS, VehicleConfig

TRAINING = (
    "B10_lissajous_fast_rep1",
    "B2_circle_fast_rep1",
    "B2_circle_medium_rep1",
    "B3_figure8_fast_rep1",
    "B9_trefoil_fast_rep15",
    "B9_trefoil_slow_rep15",
)
HELD_OUT = (
    "B2_circle_fast_rep2",
    "B2_circle_slow_rep1",
    "B3_figure8_medium_rep1",
    "B9_trefoil_slow_rep16",
    "B9_trefoil_slow_rep17",
)


def imported(folder: Path, names: Sequence[str]) -> list[Track]:
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            write_imported(import_flight([folder / f"{name}.csv"]), Path(scratch, name))
        return [load_track(Path(scratch, name)) for name in names]


def flown_again(track: Track, model: Model, config: Config) -> list[float]:
    """The RMS errors of `whatif`: the dual GP's and the observer's."""
    rebuilt = reconstruct_track(track, Variation(config, model, "dual"))
    observer = replace(rebuilt, setup=replace(rebuilt.setup, controller="observer"))
    trials = fly_again(rebuilt), fly_again(observer)
    return [t.rmse_m if t.rmse_m and t.flight.outcome == "completed" else np.inf for t in trials]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("flights", nargs="*", default=HELD_OUT)
    arguments = parser.parse_args()
    training, judged = (
        imported(arguments.folder, names) for names in (TRAINING, arguments.flights)
    )
    config = Config(vehicle=VehicleConfig(training[0].preset))
    trained = train(training, inputs=IMPORTED_INPUTS, config=config)
    print(trained.model.vehicle, trained.tuning, sep="\n")
    rows, predictions = [], []
    for track in judged:
        predictions.append(evaluate_flight(track, trained.model, config))
        dual, observer = flown_again(track, trained.model, config)
        rmse = [number(predictions[-1][kind].rmse, ".3f") for kind in ("dual", "observer")]
        rows.append(
            [track.name, *rmse, *map(number, (100 * dual, 100 * observer, dual / observer))]
        )
    predicted = ["`evaluate`: dual, m/s", "observer"]
    print(markdown(["flight", *predicted, "`whatif`: dual, cm", "observer", "ratio"], rows))
    for kind in CONTROLLER_KINDS:
        errors = Errors.joined([each[kind] for each in predictions])
        print(f"{kind}: {errors.rmse:.3f} m/s, {errors.coverage:.1%} in the 95 % band")


if __name__ == "__main__":
    main()
