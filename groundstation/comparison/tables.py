"""Results as Markdown tables, which read well in a terminal too."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from groundstation.comparison.baselines import BaselineSettings
from groundstation.comparison.harness import Scores
from groundstation.comparison.scores import Measure, measures, median, rmse, values
from groundstation.comparison.studies import Study
from groundstation.flights.flight_data import FlightData
from onboard.config.control import CONTROLLER_KINDS

# By the key of a measure: its heading, and the factor to the heading's unit.
COLUMNS = {
    "rmse_m": ("RMS error, cm", 100.0),
    "lap_before_m": ("lap before, cm", 100.0),
    "lap_after_m": ("lap after, cm", 100.0),
    "lap_ratio": ("after / before", 1.0),
    "recovery_s": ("back within 2 cm, s", 1.0),
}
SETTING_NAMES = {"observer": "gain", "online": "λ"}
PAPER_KEYS = ("mean_cost", "mse_x_m2", "mse_y_m2", "mse_z_m2")
# Table 1 of Liu and Tóth, arXiv:2112.11667.
PUBLISHED = {
    "baseline": (35.9730, 0.0020, 0.0053, 0.0914),
    "dual, 1st mission": (36.4046, 0.0023, 0.0062, 0.0928),
    "dual, 3rd mission": (33.3544, 0.0011, 0.0035, 0.0825),
}
PAPER_ROWS = {
    "long, never retrained": "long-first",
    "long, 3rd mission": "long",
    "dual, 1st mission": "mission-1",
    "dual, 3rd mission": "dual",
}


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def number(value: float, style: str = ".2f") -> str:
    """A flight that was cut short, or that never recovered, has no figure."""
    return format(value, style) if math.isfinite(value) else "failed"


def median_and_range(
    scores: list[FlightData], measure: Measure = rmse, scale: float = 100.0, style: str = ".2f"
) -> str:
    """The median over the seeds, then the least and the most."""
    figures = scale * values(scores, measure)
    middle = number(float(np.median(figures)), style)
    if len(figures) == 1 or math.isinf(figures.min()):
        return middle
    return f"{middle} ({number(figures.min(), style)} to {number(figures.max(), style)})"


def flights_table(errors: Mapping[str, float]) -> str:
    """Single flights, of which one is named "observer"."""
    rows = [
        [name, number(100 * error), number(error / errors["observer"])]
        for name, error in errors.items()
    ]
    return markdown(["flight", "RMS error, cm", "error / observer's"], rows)


def controller_table(study: Study, scores: Scores, tuning: BaselineSettings) -> str:
    shown = {key: measure for key, measure in measures(study).items() if key in COLUMNS}
    rows = [
        [
            f"{kind}, {SETTING_NAMES[kind]} {tuning[kind]:g}" if kind in tuning else kind,
            *(
                median_and_range(scores[kind], measure, COLUMNS[key][1])
                for key, measure in shown.items()
            ),
            number(median(scores[kind]) / median(scores["observer"])),
        ]
        for kind in (*CONTROLLER_KINDS, "floor")
        if kind in scores
    ]
    header = ["controller", *(COLUMNS[key][0] for key in shown), "error / observer's"]
    return markdown(header, rows)


def paper_table(study: Study, scores: Scores) -> str:
    """The paper's Table 1, ours above the published one."""
    found = measures(study)
    rows = [
        [title, *(median_and_range(scores[label], found[key], 1.0, ".3g") for key in PAPER_KEYS)]
        for title, label in PAPER_ROWS.items()
    ]
    rows += [[f"published: {title}", *map("{:g}".format, row)] for title, row in PUBLISHED.items()]
    return markdown(["controller", "mean cost", "MSE x, m²", "MSE y, m²", "MSE z, m²"], rows)


def study_tables(study: Study, scores: Scores, tuning: BaselineSettings) -> str:
    parts = [controller_table(study, scores, tuning)]
    if (study.scenario, study.mission) == (study.course.scenario, study.course.mission):
        earlier = ", ".join(median_and_range(scores[name]) for name in ("mission-1", "mission-2"))
        parts.append(f"dual in missions 1 and 2, cm: {earlier}")
    if study.name == "paper":
        parts.append(paper_table(study, scores))
    return "\n\n".join(parts)
