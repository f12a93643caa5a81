"""One self-contained page about a campaign."""

from pathlib import Path

import matplotlib
import numpy as np

from groundstation.campaign import summary
from groundstation.campaign.definition import Campaign
from groundstation.campaign.repeat import repeat_commands
from groundstation.campaign.store import ResultStore
from groundstation.campaign.verdict import TOUCHDOWN_LIMIT
from groundstation.reports.drawing import BLUE, HALF_WIDTH, RED, STYLE, new_figure, to_svg
from groundstation.reports.templates import template
from models.output_file import write_output

BINS = 40
SHARES = (0.0, 0.05, 0.5, 0.95, 0.99, 1.0)
# Each spread's label, its column, the flights that count, its scale, and a limit to mark.
SPREADS = (
    ("RMS error of completed flights, cm", "rmse_m", summary.COMPLETED, 100.0, None),
    ("Touchdown speed, m/s", "touchdown_m_s", "1", 1.0, TOUCHDOWN_LIMIT),
    ("Error trained over untrained", summary.TRAINED_RATIO, summary.BOTH_COMPLETED, 1.0, 1.0),
)
TABLE_ONLY = (
    ("Touchdown on poses, m/s", "touchdown_m_s", "NOT blind", 1.0, None),
    ("Touchdown after a blind descent, m/s", "touchdown_m_s", "blind", 1.0, None),
    ("Least gap to an obstacle, cm", "least_gap_m", "1", 100.0, None),
)


def write_page(campaign: Campaign, seeds: range, store: ResultStore, path: Path) -> None:
    """The files of the worst seeds go into `seeds/` beside the page."""
    folder = path.absolute().parent / "seeds"
    quantiles = {
        label: (scale, [summary.quantile(store, column, share, where) for share in SHARES])
        for label, column, where, scale, _ in SPREADS + TABLE_ONLY
    }
    with matplotlib.rc_context(STYLE):
        figures = {
            label: _histogram_svg(*found, scale, limit)
            for label, column, where, scale, limit in SPREADS
            if (found := summary.histogram(store, column, where, BINS))
        }
    page = template("campaign.html").render(
        campaign=campaign,
        seeds=seeds,
        summary=summary.summarise(store),
        endings=store.rows(
            "SELECT outcome, cause, count(*), sum(unsafe) FROM flights GROUP BY 1, 2 "
            f"ORDER BY 3 DESC, 1, 2 LIMIT {summary.MOST_CAUSES}"
        ).fetchall(),
        figures=figures,
        quantiles={
            label: [scale * value for value in values if value is not None]
            for label, (scale, values) in quantiles.items()
            if values[0] is not None
        },
        factors=summary.factors(store),
        worst=[
            (verdict, repeat_commands(campaign, verdict.seed, folder / str(verdict.seed)))
            for verdict in summary.worst(store)
        ],
    )
    write_output(path, page.encode(errors="replace"))


def _histogram_svg(edges: list[float], counts: list[int], scale: float, limit: float | None) -> str:
    figure = new_figure(HALF_WIDTH, 2.6)
    axes = figure.subplots()
    axes.stairs(counts, scale * np.array(edges), fill=True, color=BLUE)
    if limit is not None:
        axes.axvline(limit, color=RED)
    axes.set_yscale("symlog", linthresh=1.0)  # so that a single flight shows
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylabel("flights")
    return to_svg(figure)
