"""What the dual GP must reach in each study. Every figure is a median over the seeds."""

from typing import NamedTuple

from groundstation.comparison.harness import Scores
from groundstation.comparison.scores import measures, median
from groundstation.comparison.studies import Study
from groundstation.comparison.tables import PAPER_KEYS, PUBLISHED

SHARES_OF_OBSERVER = {
    "fans": 0.5,
    "moved": 0.8,
    "payload": 1.0,
    "calm": 1.05,
    "newpath": 0.7,
    "rotorpy": 0.6,
}
# The flight, the measure, and the most that it may be.
LIMITS = {
    "paper": [
        ("dual", key, limit)
        for key, limit in zip(PAPER_KEYS[1:], PUBLISHED["dual, 3rd mission"][1:], strict=True)
    ],
    "fans": [("dual", "rmse_m", 0.015)],
    "memory": [("dual", "lap_ratio", 1.1)],
    "payload": [("dual", "recovery_s", 1.5)],
    "rotorpy": [("mission-1", "rmse_m", 0.05), ("dual", "rmse_m", 0.01)],
}
PAPER_SHARE_OF_LONG = 0.1


class Target(NamedTuple):
    what: str
    figure: float
    limit: float


def targets(study: Study, scores: Scores) -> list[Target]:
    def figure(label: str, key: str = "rmse_m") -> float:
        return median(scores[label], measures(study)[key])

    found = [
        Target(key if label == "dual" else f"{key} in {label}", figure(label, key), limit)
        for label, key, limit in LIMITS.get(study.name, [])
    ]
    if study.name in SHARES_OF_OBSERVER:
        share = figure("dual") / figure("observer")
        found.append(Target("rmse_m / observer's", share, SHARES_OF_OBSERVER[study.name]))
    if study.name == "paper":
        for key in ("mse_x_m2", "mse_y_m2"):
            share = figure("dual", key) / min(figure("long", key), figure("long-first", key))
            found.append(Target(f"{key} / the better long's", share, PAPER_SHARE_OF_LONG))
    return found
