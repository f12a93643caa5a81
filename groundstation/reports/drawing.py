"""The look of the report's figures, and their way into the page."""

import io
from typing import Any

from matplotlib.figure import Figure

INK, MUTED, GRID, SHADE = "#1d2733", "#66727f", "#e4e8ec", "#f1f3f5"
BLUE, ORANGE, GREEN, RED = "#1f6fc5", "#e0791b", "#2a9d78", "#c8382e"
STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "dgpmpc",
    "text.parse_math": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.edgecolor": "#aeb7c0",
    "axes.labelcolor": MUTED,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": GRID,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.borderaxespad": 0.1,
    "legend.columnspacing": 1.4,
}
FULL_WIDTH, HALF_WIDTH = 11.0, 5.4  # inches


def new_figure(width: float, height: float, *, right: float = 0.12) -> Figure:
    """Margins are fixed, in inches: a layout engine would draw everything twice."""
    figure = Figure(figsize=(width, height))
    figure.subplots_adjust(0.68 / width, 0.48 / height, 1 - right / width, 1 - 0.3 / height)
    return figure


def legend_above(axes: Any) -> None:
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=8)


def to_svg(figure: Figure) -> str:
    text = io.StringIO()
    no_metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(text, format="svg", dpi=150, metadata=no_metadata, transparent=True)
    return "<svg" + text.getvalue().partition("<svg")[2]
