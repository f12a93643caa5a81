"""The panels of one flight."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from firmware_bridge.units import MAX_THRUST, to_degrees
from groundstation.reports.drawing import (
    BLUE,
    FULL_WIDTH,
    GREEN,
    INK,
    MUTED,
    ORANGE,
    RED,
    SHADE,
    legend_above,
    new_figure,
)
from groundstation.reports.flights import ReportedFlight
from models.arrays import Array
from models.signals import stretches
from models.vehicle import GRAVITY
from onboard.config import Config

MAX_VECTOR_POINTS = 3000  # longer series are drawn as pictures, which keeps the page small
MAX_MARKS = 50
LIMIT = {"color": RED, "linestyle": "--", "linewidth": 0.9}
# For each panel: the factor into its unit, and the fields of `VehicleEstimate` with their labels.
ESTIMATE_PANELS = {
    "thrust (%)": (100, {"hover_thrust": "hovers in still air", "hover_command": "in this air"}),
    "gain": (1, {"attitude_gain": "attitude", "thrust_slope": "thrust slope"}),
    "time (ms)": (
        1e3,
        {"attitude_lag": "attitude lag", "thrust_lag": "thrust lag", "delay": "delay"},
    ),
    "tilt errors": (1, {"drag_tilt_gain": "the drag's tilt", "drift_gain": "filter drift (1/s)"}),
}


def path_figure(flight: ReportedFlight) -> Figure:
    figure = new_figure(FULL_WIDTH, 3.5)
    above, side = figure.subplots(1, 2, gridspec_kw={"wspace": 0.14})
    reference = flight.table.mission.reference
    for axes, up, title in ((above, 1, "From above"), (side, 2, "From the side")):
        axes.plot(flight.path[:, 0], flight.path[:, up], color=BLUE, label="flown")
        if np.isfinite(reference).any():
            axes.plot(*reference[:, [0, up]].T, "--", color=INK, linewidth=0.9, label="reference")
        axes.plot(flight.path[:1, 0], flight.path[:1, up], "o", color=GREEN, label="start")
        axes.set(title=title, xlabel="x (m)", ylabel=f"{'xyz'[up]} (m)")
        axes.set_aspect("equal", adjustable="datalim")
    _draw_obstacles(flight.table.config, above, side)
    legend_above(side)
    return figure


def _draw_obstacles(config: Config, above: Any, side: Any) -> None:
    floor, ceiling = config.arena.min[2], config.arena.max[2]
    for index, prism in enumerate(config.obstacles().prisms):
        look: dict[str, Any] = {"color": MUTED, "alpha": 0.3, "lw": 0, "gid": f"obstacle-{index}"}
        half_x = prism.half_x + prism.radius
        if prism.radius:
            above.add_patch(Circle((prism.x, prism.y), prism.radius, **look))
        else:
            corner = (prism.x - half_x, prism.y - prism.half_y)
            above.add_patch(Rectangle(corner, 2 * half_x, 2 * prism.half_y, **look))
        bottom, top = np.clip([prism.bottom, prism.top], floor, ceiling)
        look |= {"gid": None, "label": None if index else "obstacle"}
        side.add_patch(Rectangle((prism.x - half_x, bottom), 2 * half_x, top - bottom, **look))


def error_figure(flight: ReportedFlight) -> Figure:
    figure, (axes,) = _time_panels(flight, ["error (cm)"], 2.3)
    for name, colour, error in zip("xyz", (BLUE, ORANGE, GREEN), flight.table.error.T, strict=True):
        axes.plot(*_series(flight, 100 * error), color=colour, label=name)
    legend_above(axes)
    return figure


def residual_figure(flight: ReportedFlight) -> Figure:
    figure, panels = _time_panels(flight, [f"{name} (m/s²)" for name in "xyz"], 4.6)
    table = flight.table
    parts = (
        ("long-term", BLUE, table.long_mean, table.long_std),
        ("short-term", ORANGE, table.short_mean, table.short_std),
    )
    for axis, axes in enumerate(panels):
        measured = _series(flight, table.residual[:, axis])
        axes.plot(*measured, color=INK, linewidth=0.8, label="measured", zorder=3)
        for label, colour, mean, std in parts:
            t, middle = _series(flight, mean[:, axis])
            _, band = _series(flight, 1.96 * std[:, axis])
            axes.plot(t, middle, color=colour, label=label)
            axes.fill_between(t, middle - band, middle + band, color=colour, alpha=0.18, lw=0)
    legend_above(panels[0])
    return figure


def command_figure(flight: ReportedFlight) -> Figure:
    figure, (tilt, thrust) = _time_panels(flight, ["tilt (°)", "thrust (%)"], 3.3)
    table, limits = flight.table, flight.table.config.limits
    for column, name, colour in ((0, "roll", BLUE), (1, "pitch", ORANGE)):
        tilt.plot(*_series(flight, to_degrees(table.command[:, column])), color=colour, label=name)
    thrust.plot(*_series(flight, 100 * table.command[:, 2]), color=GREEN)
    most_tilt = to_degrees(limits.tilt_rad)
    tilt.axhline(most_tilt, label="limit", **LIMIT)
    tilt.axhline(-most_tilt, **LIMIT)
    for multiple in (limits.thrust_min, limits.thrust_max):
        share = np.minimum(multiple * GRAVITY / table.thrust_scale, MAX_THRUST)
        thrust.plot(*_series(flight, 100 * share), **LIMIT)
    legend_above(tilt)
    return figure


def estimate_figure(flight: ReportedFlight) -> Figure:
    figure, panels = _time_panels(flight, list(ESTIMATE_PANELS), 5.6)
    for axes, (factor, curves) in zip(panels, ESTIMATE_PANELS.values(), strict=True):
        for (name, label), colour in zip(curves.items(), (BLUE, ORANGE, GREEN, INK), strict=False):
            values = np.array([getattr(each, name, np.nan) for each in flight.table.estimates])
            axes.plot(*_series(flight, factor * values), color=colour, label=label)
        axes.legend(loc="center left", bbox_to_anchor=(1.0, 0.5), frameon=False)
    figure.subplots_adjust(right=0.83)
    return figure


def step_time_figure(flight: ReportedFlight) -> Figure:
    figure, (axes,) = _time_panels(flight, ["step (ms)"], 1.9)
    milliseconds = 1e3 * flight.table.step_seconds
    axes.plot(*_series(flight, milliseconds), color=BLUE, linewidth=0.9, label="step time")
    period = 1e3 / flight.table.config.mpc.rate_hz
    if milliseconds.max() > period / 4:
        axes.axhline(period, label="period", **LIMIT)
    axes.set_ylim(bottom=0)
    legend_above(axes)
    return figure


def _time_panels(flight: ReportedFlight, labels: list[str], height: float) -> tuple[Figure, Any]:
    """Stacked axes over the whole flight, shaded outside the mission, with events as lines."""
    figure, t = new_figure(FULL_WIDTH, height), flight.t
    panels = figure.subplots(len(labels), sharex=True, squeeze=False, gridspec_kw={"hspace": 0.1})
    outside = stretches(np.isnan(flight.table.mission_time))[:MAX_MARKS]
    alarms = [event.t - flight.start for event in flight.table.events if event.cure][:MAX_MARKS]
    for axes, label in zip(panels[:, 0], labels, strict=True):
        for rows in outside:
            axes.axvspan(t[rows.start], t[min(rows.stop, len(t) - 1)], color=SHADE, lw=0, zorder=0)
        if alarms:
            axes.vlines(alarms, 0, 1, MUTED, ":", lw=1, transform=axes.get_xaxis_transform())
        axes.set(xlim=(t[0], t[-1]), ylabel=label)
        axes.yaxis.set_label_coords(-0.045, 0.5)
        axes.locator_params("y", nbins=4)
        if len(t) > MAX_VECTOR_POINTS:
            axes.set_rasterization_zorder(3.5)
    panels[-1, 0].set_xlabel("time (s)")
    return figure, panels[:, 0]


def _series(flight: ReportedFlight, values: Array) -> tuple[Array, Array]:
    """The known values and their times, with a break wherever over half a second is missing."""
    known = np.isfinite(values)
    t, values = flight.t[known], values[known]
    gaps = np.flatnonzero(np.diff(t) > 0.5) + 1
    return np.insert(t, gaps, t[gaps]), np.insert(values, gaps, np.nan)
