"""`dgpmpc compare`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout

SCENARIO_HELP = (
    "paper, fans, jet, memory, moved, payload, calm, newpath, rotorpy, or a scenario file."
)
FIGURES_HELP = "Draw the first seed's three figures into this folder. For paper: ./paper-figures."


def compare(
    scenario: Annotated[str, typer.Option(help=SCENARIO_HELP)],
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="How many, from 2000 up.")] = 10,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Seeds flown at once. Default: one for each core.")
    ] = None,
    figures: Annotated[Path | None, typer.Option(help=FIGURES_HELP)] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fly every controller on a scenario's third mission, after the training missions.

    The observer and the online GP are tuned for the scenario on other seeds: once for the named
    scenarios, and on the spot for a file.

    Example: dgpmpc compare --scenario fans --seeds 3
    """
    from groundstation.comparison.baselines import contenders, stored_settings, tune
    from groundstation.comparison.figures import write_figures
    from groundstation.comparison.harness import reported_seeds, run_studies
    from groundstation.comparison.scores import measures, median, values
    from groundstation.comparison.studies import STUDIES, load_study
    from groundstation.comparison.tables import study_tables
    from onboard.config.control import CONTROLLER_KINDS

    study = load_study(scenario)
    if study.name in STUDIES:
        tuning = stored_settings()[study.name]
    else:
        stderr.print("tuning the observer and the online GP")
        tuning = tune([study], jobs=jobs or -1)[study.name]
    entry = (study, contenders(study, tuning))
    scores = run_studies([entry], reported_seeds(seeds), jobs or -1)[study.name]

    if not as_json:
        stdout.print(f"{study.name}, third mission: median (least to most) of {seeds} seeds\n")
        stdout.print(study_tables(study, scores, tuning))
        figures = figures or (Path("paper-figures") if study.name == "paper" else None)
    if figures is not None:
        first = {label: flights[0] for label, flights in scores.items()}
        for path in write_figures(first, figures, Path(study.name).stem):
            stderr.print(f"wrote {path}")
    if as_json:
        result: dict[str, Any] = {
            key: {kind: _finite(median(scores[kind], measure)) for kind in CONTROLLER_KINDS}
            for key, measure in measures(study).items()
        }
        result["floor_rmse_m"] = _finite(median(scores["floor"])) if "floor" in scores else None
        result["rmse_by_seed_m"] = {
            label: [_finite(error) for error in values(flights).tolist()]
            for label, flights in scores.items()
        }
        print_json({**result, "seeds": list(reported_seeds(seeds)), "tuning": tuning})


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
