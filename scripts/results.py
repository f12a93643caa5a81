"""Tune the baselines, and print the tables of docs/results.md as Markdown."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from groundstation.comparison.baselines import contenders, store_settings, stored_settings, tune
from groundstation.comparison.figures import write_figures
from groundstation.comparison.harness import (
    reported_seeds,
    run_series,
    run_studies,
)
from groundstation.comparison.scores import median, values
from groundstation.comparison.studies import STUDIES
from groundstation.comparison.tables import markdown, median_and_range, number, study_tables
from onboard.cli.dispatch import run
from scripts.ablations import ABLATIONS, SHIPPED, ablation_entries
from scripts.first_flights import first_flights
from scripts.gains import STAGES, gain_entries
from scripts.late_stamps import EXACT, late_stamps, with_cameras

DOCS = Path(__file__).resolve().parents[1] / "docs"
SERIES_MISSIONS = 20
SERIES_RISE_LIMIT = 1.05

Names = Annotated[list[str] | None, typer.Argument(help="Scenarios. Default: all.")]
Seeds = Annotated[int, typer.Option(min=1, help="How many, from 2000 up.")]


def tune_baselines(names: Names = None) -> None:
    """Tune the observer and the online GP on the tuning seeds, and store the result."""
    tunings = tune([STUDIES[name] for name in names or STUDIES])
    store_settings(tunings)
    print(tunings)


def scenarios(names: Names = None, seeds: Seeds = 10, exact_stamps: bool = False) -> None:
    """Each scenario's table. With the default cameras, it redraws the paper's figures in docs/."""
    studies, tunings = [STUDIES[name] for name in names or STUDIES], stored_settings()
    if exact_stamps:
        studies = [with_cameras(study, EXACT) for study in studies]
    entries = [(study, contenders(study, tunings[study.name])) for study in studies]
    results = run_studies(entries, reported_seeds(seeds))
    for study in studies:
        _section(study.name, study_tables(study, results[study.name], tunings[study.name]))
    if "paper" in results and not exact_stamps:
        first = {label: scores[0] for label, scores in results["paper"].items()}
        write_figures(first, DOCS, "paper")


def series(seeds: Seeds = 10) -> None:
    """Twenty missions in `fans`, with retraining after each."""
    scores = run_series(STUDIES["fans"].course, SERIES_MISSIONS, reported_seeds(seeds))
    errors = np.array([values(flights) for flights in scores.values()])
    rises = errors / np.minimum.accumulate(errors)
    rows = [
        [name.removeprefix("mission-"), median_and_range(flights), number(rise.max())]
        for (name, flights), rise in zip(scores.items(), rises, strict=True)
    ]
    table = markdown(["mission", "RMS error, cm", "error / best so far, worst seed"], rows)
    over = int(np.sum(~(rises.max(axis=0) <= SERIES_RISE_LIMIT)))
    _section(
        "Twenty missions", f"{table}\n\nSeeds ever over {SERIES_RISE_LIMIT}: {over} of {seeds}"
    )


def gains(seeds: Seeds = 10) -> None:
    """What following and tuning each buy, with good cameras and links and with poor ones."""
    results, rows = run_studies(gain_entries(), reported_seeds(seeds)), []
    for name, scores in results.items():
        cells = [median_and_range(scores[label]) if label in scores else "" for label in STAGES]
        worst = np.max(values(scores["tuned"]) / values(scores["untuned"]))
        rows.append([name, *cells, number(worst)])
    _section("Gains", markdown(["third mission, cm", *STAGES, "tuned / untuned, worst"], rows))


def first(seeds: Seeds = 10) -> None:
    """Flights with no model, and a new path after training in still air."""
    _section("First flights", first_flights(reported_seeds(seeds)))


def stamps(seeds: Seeds = 10) -> None:
    """What late stamps cost, on a first flight and after two trainings."""
    _section("Late stamps", late_stamps(reported_seeds(seeds)))


def ablation(seeds: Seeds = 5) -> None:
    """The dual's error with each departure from the paper undone, over its shipped error."""
    results = run_studies(ablation_entries(), reported_seeds(seeds))
    shipped = [median(scores[SHIPPED]) for scores in results.values()]
    rows = [["(shipped, cm)", *(number(100 * error) for error in shipped)]]
    for name in ABLATIONS:
        errors = [median(scores[name]) for scores in results.values()]
        rows.append([name, *(number(a / b) for a, b in zip(errors, shipped, strict=True))])
    _section("Ablation", markdown(["error / shipped, with", *results], rows))


def _section(title: str, text: str) -> None:
    print(f"### {title}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    commands = {
        "tune": "__main__:tune_baselines",
        "scenarios": "__main__:scenarios",
        "series": "__main__:series",
        "gains": "__main__:gains",
        "first": "__main__:first",
        "stamps": "__main__:stamps",
        "ablation": "__main__:ablation",
    }
    run("python -m scripts.results", __doc__, commands)
