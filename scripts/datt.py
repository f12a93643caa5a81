"""DATT's flights in wind, judged on each path after training on the others: docs/training.md.

Example: python -m scripts.datt ../shared/data/datt
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from groundstation.comparison.tables import markdown, number
from groundstation.flights.track import Track
from groundstation.flights.track_io import load_track, write_imported
from groundstation.importers.flight_import import import_flight
from groundstation.training.evaluate import Errors, evaluate_flight
from groundstation.training.rollout import roll_out
from groundstation.training.train import IMPORTED_INPUTS, train
from models.arrays import Array
from models.vehicle import AIRFRAMES, DEFAULT_PRESET
from onboard.config import Config
from onboard.config.control import CONTROLLER_KINDS, ControllerKind, EstimatorConfig
from scripts.real_flights import flown_again

PATHS = ("seed0", "seed1", "seed2")
LAGS, SETTLING = 8, 8  # samples
COLUMNS = "t,x,y,z,yaw,pitch,roll,ref_x,ref_y,ref_z,thrust"
MAPPING = """
time = { column = "t" }
position = { columns = ["x", "y", "z"] }
attitude = { columns = ["roll", "pitch", "yaw"], unit = "deg" }
thrust = { column = "thrust", unit = "share" }
reference = { columns = ["ref_x", "ref_y", "ref_z"] }
"""


def datt_track(path: Path) -> Track:
    """They were flown on body rates, so only the thrust is commanded. It is in m/s²."""
    arrays, scale = np.load(path), AIRFRAMES[DEFAULT_PRESET].vehicle().thrust_scale
    columns = [arrays[name] for name in ("ts", "pose_positions", "pose_orientations")]
    columns += [arrays["ref_positions"], arrays["thrust_cmds"] / scale]
    rows = min(map(len, columns))
    with tempfile.TemporaryDirectory() as scratch:
        table, mapping, log = (Path(scratch, name) for name in ("t.csv", "m.toml", path.stem))
        values = np.column_stack([column[:rows] for column in columns])
        np.savetxt(table, values, delimiter=",", header=COLUMNS, comments="")
        mapping.write_text(MAPPING)
        write_imported(import_flight([table], mapping), log)
        return load_track(log)


def unmapped_covariance(tracks: Sequence[Track]) -> Array:
    """Of what their own map leaves, at lags of 0.1 s: the mean of the three axes."""
    model = train(tracks, with_tuning=False).model
    parts = [part for t in tracks for part in roll_out(t, model.vehicle, EstimatorConfig())]
    left = [p.residual - model.gp.predict(p.inputs[:, :6])[0] for p in parts if len(p.t) > 20]
    runs = [run[SETTLING:] - run[SETTLING:].mean(axis=0) for run in left]
    products = ([run[lag:] * run[: len(run) - lag] for run in runs] for lag in range(LAGS))
    return np.array([np.vstack(each).mean() for each in products])


def _judged(
    tracks: Sequence[Track], path: str
) -> list[tuple[dict[ControllerKind, Errors], list[float]]]:
    model = train([t for t in tracks if path not in t.name], inputs=IMPORTED_INPUTS).model
    return [
        (evaluate_flight(track, model, Config()), flown_again(track, model, Config()))
        for track in tracks
        if path in track.name
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    tracks = [datt_track(path) for path in sorted(parser.parse_args().folder.glob("wind_*.npz"))]
    judged = dict(zip(PATHS, Parallel(-1)(delayed(_judged)(tracks, p) for p in PATHS), strict=True))
    judged["all"] = [flight for flights in judged.values() for flight in flights]
    rows = []
    for name, flights in judged.items():
        rmse = [Errors.joined([errors[k] for errors, _ in flights]).rmse for k in CONTROLLER_KINDS]
        dual, observer = np.transpose([flown for _, flown in flights])
        complete = [str(np.isfinite(errors).sum()) for errors in (dual, observer)]
        figures = [number(value, ".3f") for value in rmse]
        rows.append([name, *figures, ", ".join(complete), number(np.nanmedian(dual / observer))])
    header = ["path left out", *CONTROLLER_KINDS, "`whatif` completed: dual, observer"]
    print(markdown([*header, "dual / observer"], rows))


if __name__ == "__main__":
    main()
