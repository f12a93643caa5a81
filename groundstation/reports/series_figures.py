"""The panels of a whole series: the error from mission to mission, and the map of the room."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from groundstation.flights.hover_map import hover_push
from groundstation.reports.drawing import BLUE, HALF_WIDTH, INK, new_figure
from groundstation.reports.flights import ReportedFlight
from models.arrays import Array
from models.gp_inputs import input_columns
from models.model import Model

HEIGHT = 3.9
MAX_LABELLED_BARS = 14
GRID = 60
ARROW_EVERY = 4
MAP_MARGIN = 0.4


def progress_figure(flights: Sequence[ReportedFlight], baselines: Mapping[str, float]) -> Figure:
    """Baselines stand to the left of flight 1."""
    figure = new_figure(HALF_WIDTH, HEIGHT)
    axes = figure.subplots()
    scored = {place: f.rmse for place, f in enumerate(flights, 1) if f.rmse is not None}
    others = {-1.4 * place - 0.2: name for place, name in enumerate(reversed(list(baselines)))}
    few = len(flights) + len(baselines) <= MAX_LABELLED_BARS
    for errors, colour in (
        ({place: baselines[name] for place, name in others.items()}, "#aab4be"),
        (scored, BLUE),
    ):
        bars = axes.bar(list(errors), [100 * e for e in errors.values()], 0.7, color=colour)
        if few:
            axes.bar_label(bars, fmt="%.2f", padding=2)
    if few:
        ticks = others | {place: str(place) for place in range(1, len(flights) + 1)}
        axes.set_xticks(list(ticks), list(ticks.values()))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="flight", ylabel="RMS error in the mission (cm)")
    axes.set_xlim(min(others, default=1) - 1, len(flights) + 1)
    axes.margins(y=0.08)
    axes.grid(False, axis="x")
    return figure


def map_height(model: Model, flight: ReportedFlight) -> float:
    """Where `flight` flew its mission; failing that, where the model has most to say."""
    heights = flight.table.mission.position[:, 2]
    heights = heights[np.isfinite(heights)]
    return float(np.median(heights if len(heights) else _pseudo_places(model)[:, 2]))


def room_figure(model: Model, flight: ReportedFlight) -> Figure:
    """The long-term mean in a level slice, faded as its variance returns to the prior's."""
    places = np.vstack([flight.path, np.percentile(_pseudo_places(model), [10, 90], axis=0)])
    low, high = places.min(axis=0) - MAP_MARGIN, places.max(axis=0) + MAP_MARGIN
    x, y = np.meshgrid(np.linspace(low[0], high[0], GRID), np.linspace(low[1], high[1], GRID))
    mean, known = hover_push(model, x, y, map_height(model, flight))
    strength = np.linalg.norm(mean, axis=2)
    strongest = max(float((strength * (known > 0.3)).max()), 0.1)

    figure = new_figure(HALF_WIDTH, HEIGHT, right=0.45)
    axes = figure.subplots()
    image = axes.imshow(
        strength,
        "YlOrBr",
        vmin=0,
        vmax=1.15 * strongest,
        alpha=known,
        origin="lower",
        extent=(low[0], high[0], low[1], high[1]),
        interpolation="bilinear",
    )
    some = (slice(ARROW_EVERY // 2, None, ARROW_EVERY),) * 2
    axes.quiver(
        x[some],
        y[some],
        *mean[some].transpose(2, 0, 1)[:2],
        color=INK,
        alpha=known[some].ravel(),
        scale=strongest * GRID / ARROW_EVERY * 1.1,
        width=0.004,
        pivot="middle",
    )
    axes.plot(flight.path[:, 0], flight.path[:, 1], color=BLUE, linewidth=1)
    if flight.model and flight.model.id == model.id:
        axes.plot(*flight.table.map_fit.wrong_at.T[:2], "x", color=INK, markersize=4)
    axes.set(xlabel="x (m)", ylabel="y (m)", xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.grid(False)
    bar = figure.colorbar(image, cax=axes.inset_axes((1.03, 0, 0.03, 1)), label="push (m/s²)")
    bar.outline.set_visible(False)
    return figure


def _pseudo_places(model: Model) -> Array:
    first = input_columns(model.inputs).index(0)
    return model.gp.inducing[:, first : first + 3]
