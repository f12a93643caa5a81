"""What a campaign over scripts/learning.toml shows, as the table in docs/results.md.

Example: python -m scripts.learning out/flights.csv
"""

import argparse
import csv
from pathlib import Path

import numpy as np

from groundstation.comparison.tables import markdown
from models.arrays import Array, Mask

CROSSED = 2.0  # m/s: the jets differ by this much somewhere on the path
# Those of a draw's other flights have more words.
OWN_HAZARDS = {
    "hard touchdown",
    "no touchdown",
    "left the arena",
    "command out of range",
    "it raised an error",
}


class Columns:
    def __init__(self, path: Path) -> None:
        with path.open(newline="") as file:
            self._rows = list(csv.DictReader(file))

    def text(self, name: str) -> np.ndarray:
        return np.array([row[name] for row in self._rows])

    def number(self, name: str, empty: float = np.inf) -> Array:
        """An empty error is that of a flight that was cut short."""
        return np.array([float(row[name] or empty) for row in self._rows])


def _count(found: Mask, among: Mask) -> str:
    return f"{(found & among).sum()} of {among.sum()}"


def _ratio(errors: Array, others: Array, among: Mask, limit: float) -> str:
    among = among & np.isfinite(others)
    ratios = errors[among] / others[among]
    return f"median {np.median(ratios):.2f}; {np.sum(ratios > limit)} of {len(ratios)} over {limit}"


def table(columns: Columns) -> str:
    text, number = columns.text, columns.number
    completed, control = (text(name) == "completed" for name in ("outcome", "untrained_outcome"))
    trained = np.where(completed, number("rmse_m"), np.inf)
    unsafe = np.array([bool(OWN_HAZARDS & set(each.split(", "))) for each in text("hazard")])
    jet, vent = (number("scenario.wind.jet_turbulence", 0.0) == share for share in (0.1, 0.15))
    mapped = (text("training[0].kind") != "hover") | (text("mission.kind") == "hover")
    moving, every = text("mission.kind") != "hover", np.ones(len(jet), bool)
    slope, identified = number("thrust_slope", 1.0), number("slope_identified") == 1
    wrong_slope = identified & (abs(slope - number("scenario.plant.thrust_slope")) > 0.12)
    crossed, observer = number("jet_change_m_s", 0.0) > CROSSED, number("observer_rmse_m")
    stale = text("changed_map_verdict") == "stale"
    changed, new_logs = number("changed_rmse_m"), number("new_logs_rmse_m")
    rows = {
        "unsafe, where the untrained flight completes": _count(unsafe, control),
        "unsafe, where it does not": _count(unsafe, ~control),
        "cut short, where it completes": _count(~completed, control),
        "error over the untrained flight's": _ratio(
            trained, number("untrained_rmse_m"), control, 1.1
        ),
        "with fans, over the tuned observer's": _ratio(trained, observer, jet, 0.4),
        "the same, on a figure eight over mapped ground": _ratio(
            trained, observer, jet & mapped & moving, 0.4
        ),
        "under a vent, thrust slope off by over 0.12": _count(wrong_slope, vent),
        "under a vent, thrust slope kept": _count(~identified, vent),
        "`stale` in its own room": _count(text("map_verdict") == "stale", every),
        "in another room, over no model's error": _ratio(
            changed, number("changed_untrained_rmse_m"), every, 1.3
        ),
        f"`stale` there, if the jets on the path differ by {CROSSED:g} m/s": _count(stale, crossed),
        "the same, on mapped ground": _count(stale, crossed & mapped),
        "trained on all logs, over on the two new ones": _ratio(
            number("all_logs_rmse_m"), new_logs, every, 1.1
        ),
    }
    return markdown(["the trained flight", "draws"], [list(row) for row in rows.items()])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("csv", type=Path)
    print(table(Columns(parser.parse_args().csv)))
