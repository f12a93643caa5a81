"""The three result figures of the paper, from one seed's third mission."""

import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from groundstation.flights.flight_data import FlightData
from groundstation.reports.drawing import BLUE, GREEN, ORANGE
from models.files import write_atomic

COLOURS = {"long": ORANGE, "online": GREEN, "dual": BLUE}


def write_figures(flights: Mapping[str, FlightData], folder: Path, prefix: str) -> list[Path]:
    """`flights` has the flights of "long", "online" and "dual"."""
    figures = {
        "tracking": _tracking(flights["dual"].mission),
        "estimate": _estimate(flights["dual"].mission),
        "regression-error": _regression_error(flights),
    }
    paths = []
    for name, figure in figures.items():
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=90)
        paths.append(folder / f"{prefix}-{name}.png")
        write_atomic(paths[-1], image.getvalue())
    return paths


def _tracking(flight: FlightData) -> Figure:
    figure = Figure(figsize=(6, 5), layout="constrained")
    axes = figure.add_subplot(projection="3d")
    axes.plot(*flight.reference.T, "--", color="0.3", linewidth=1, label="reference")
    axes.plot(*flight.position.T, color=COLOURS["dual"], label="dual")
    axes.set(xlabel="x, m", ylabel="y, m", zlabel="z, m", title="Tracking in the third mission")
    axes.set_box_aspect(None, zoom=0.88)
    axes.locator_params(nbins=4)
    axes.legend()
    return figure


def _estimate(flight: FlightData) -> Figure:
    figure, panels = _panels("The dual GP's prediction of the residual, one step ahead")
    prediction = flight.long_mean + flight.short_mean
    band = 1.96 * np.hypot(flight.long_std, flight.short_std)
    low, high = prediction - band, prediction + band
    for axis, panel in enumerate(panels):
        panel.fill_between(
            flight.mission_time,
            low[:, axis],
            high[:, axis],
            color=COLOURS["dual"],
            alpha=0.2,
            label="95 %",
        )
        panel.plot(
            flight.mission_time, flight.residual[:, axis], ".", color="0.2", ms=2, label="measured"
        )
        panel.plot(
            flight.mission_time,
            flight.long_mean[:, axis],
            color=COLOURS["long"],
            label="long-term part",
        )
        panel.plot(flight.mission_time, prediction[:, axis], color=COLOURS["dual"], label="dual")
    return _with_legend(figure)


def _regression_error(flights: Mapping[str, FlightData]) -> Figure:
    figure, panels = _panels("Measured residual minus prediction")
    for axis, panel in enumerate(panels):
        for kind, colour in COLOURS.items():
            flight = flights[kind].mission
            error = (flight.residual - flight.long_mean - flight.short_mean)[:, axis]
            panel.plot(flight.mission_time, error, color=colour, linewidth=1, label=kind)
    return _with_legend(figure)


def _panels(title: str) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(7, 5.5), layout="constrained")
    figure.suptitle(title)
    figure.subplots(3, sharex=True)
    for name, panel in zip("xyz", figure.axes, strict=True):
        panel.set_ylabel(f"{name}, m/s²")
        panel.grid(alpha=0.3)
    figure.axes[-1].set_xlabel("mission time, s")
    return figure, figure.axes


def _with_legend(figure: Figure) -> Figure:
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure
