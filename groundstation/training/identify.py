"""Identifying the nominal model's parameters from closed-loop flights in unknown wind.

Commands explain most of the tilt, so the attitude loop is fitted to its output error. Thrust mostly
echoes the disturbances that it fights, which would bias such a fit. There the reference is the
instrument. A log that has none is weighted by its errors' spectrum, which removes part of the bias.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from msgspec import inspect
from msgspec.structs import replace
from scipy.optimize import least_squares

from groundstation.flights.track import ATTITUDE_LOOP, Track
from groundstation.flights.trim import without_trim
from groundstation.training.drag import horizontal_drag
from groundstation.training.responses import (
    measured_lift,
    modelled_tilt,
    thrust_at_scales,
    thrust_scales,
)
from groundstation.training.weighting import (
    Weighting,
    Weights,
    by_flat_spectrum,
    by_instrument,
    by_spectrum,
)
from groundstation.training.windows import SLOW_COSINES, Windows, cut_windows
from models.arrays import Array
from models.vehicle import Vehicle

# How far each parameter may be expected to lie from the preset's.
PRIOR_STD = {
    "attitude_gain": 0.2,
    "attitude_lag": 0.08,
    "attitude_damping": 0.8,
    "delay": 0.04,
    "drag_tilt_gain": 1.5,
    "thrust_lag": 0.06,
    "thrust_slope": 0.3,
    "drag_vertical": 0.25,
    "drag_horizontal": 0.25,
}
# A parameter is identified if the data shrink its prior standard deviation to this share,
# or if its prior value fits worse than the best by this many standard deviations.
IDENTIFIED_SHARE = 0.25
SIGNIFICANT = 2.5
REWEIGHTINGS = 4
BOUNDS = {
    field.name: (field.type.ge, field.type.le)
    for field in inspect.type_info(Vehicle).fields  # type: ignore[attr-defined]
    if isinstance(field.type, inspect.FloatType)
}
MIN_TILT_EXPLAINED = 0.5
# Above this, a loop with slow motors is of a higher order than its model, and the commands echo the
# cameras' noise. A fit to that would get the slow response wrong.
CORNER_HZ = 1.5
LEAST_SWING = 0.015  # rad RMS; with less, the commands are mostly the cameras' noise
VERTICAL = ("thrust_lag", "drag_vertical", "thrust_slope")


@dataclass(frozen=True)
class Identification:
    vehicle: Vehicle
    identified: tuple[str, ...]  # the other parameters are unchanged
    thrust_scales: tuple[float, ...]  # of each flight


class _Estimate(NamedTuple):
    vehicle: Vehicle
    chi_squared: float
    uncertainty: dict[str, float]  # of each free parameter, as a share of its prior's


def identify(
    tracks: Sequence[Track], prior: Vehicle, corner_hz: float = CORNER_HZ
) -> Identification:
    windows = cut_windows([without_trim(track, prior) for track in tracks])
    if windows is None:
        return Identification(prior, (), (prior.thrust_scale,) * len(tracks))

    vehicle, identified = _attitude_loop(
        *_telling(tracks, windows, ATTITUDE_LOOP), prior, corner_hz
    )
    vehicle, vertical = _vertical(*_telling(tracks, windows, VERTICAL), vehicle)
    identified += [*vertical, "thrust_scale"]
    by_window = thrust_scales(windows, vehicle)
    scales = _flight_medians(windows, by_window)
    vehicle = _with(vehicle, {"thrust_scale": np.median(by_window)})

    thrust = thrust_at_scales(windows, vehicle, scales)
    drag_std = PRIOR_STD["drag_horizontal"]
    drag, uncertainty = horizontal_drag(windows, thrust, prior.drag_horizontal, drag_std)
    if uncertainty <= IDENTIFIED_SHARE * drag_std:
        vehicle = _with(vehicle, {"drag_horizontal": drag})
        identified.append("drag_horizontal")

    flights = np.full(len(tracks), vehicle.thrust_scale)
    flights[windows.flight] = np.clip(scales, *BOUNDS["thrust_scale"])
    return Identification(vehicle, tuple(identified), tuple(flights.tolist()))


def _telling(
    tracks: Sequence[Track], windows: Windows, names: Sequence[str]
) -> tuple[Windows, list[str]]:
    """The windows of the flights that can tell most of `names`, and the names that they can."""
    tellable = [[name for name in names if name not in track.undetermined] for track in tracks]
    most = max((tellable[flight] for flight in np.unique(windows.flight)), key=len)
    return windows.only(np.array([each == most for each in tellable])[windows.flight]), most


def _attitude_loop(
    windows: Windows, names: list[str], prior: Vehicle, corner_hz: float
) -> tuple[Vehicle, list[str]]:
    def errors(vehicle: Vehicle) -> Array:
        return windows.body_z[..., :2] - modelled_tilt(windows, vehicle)

    swings = SLOW_COSINES @ windows.body_z[..., :2]
    if np.sum(swings**2) < LEAST_SWING**2 * windows.rows.size:
        return prior, []
    vehicle, identified = _fit(errors, partial(by_flat_spectrum, corner_hz=corner_hz), prior, names)
    if "attitude_damping" in identified:  # it shows best in the quick swings
        vehicle = _fit(errors, by_flat_spectrum, vehicle, ["attitude_damping"])[0]
    # In a hover the tilt is mostly disturbance, and a fit would find the controller's inverse.
    left, whole = errors(vehicle).var(axis=1), windows.body_z[..., :2].var(axis=1)
    if left.sum() > (1 - MIN_TILT_EXPLAINED) * whole.sum():
        return prior, []
    return vehicle, identified


def _vertical(windows: Windows, names: list[str], prior: Vehicle) -> tuple[Vehicle, list[str]]:
    weighting: Weighting = by_spectrum
    if windows.has_reference.any():
        windows = windows.only(windows.has_reference)
        weighting = partial(by_instrument, windows.reference[..., 2])
    scales = _flight_medians(windows, thrust_scales(windows, prior))

    def errors(vehicle: Vehicle) -> Array:
        thrust = thrust_at_scales(windows, vehicle, scales)
        return (measured_lift(windows, vehicle) - thrust * windows.body_z[..., 2])[..., None]

    # The delay of the tilt holds that of the rate loop too, and would pass for a lower slope.
    alone, found = _fit(errors, weighting, prior, [*VERTICAL, "delay"])
    slope = [name for name in found if name == "thrust_slope" and name in names]
    vehicle = _with(prior, dict.fromkeys(slope, alone.thrust_slope))
    # A lag that is not to be kept is fitted all the same, or the drag would make up for it.
    fitted, found = _fit(errors, weighting, vehicle, ["thrust_lag", "drag_vertical"])
    identified = [name for name in found if name in names]
    return _with(vehicle, {name: getattr(fitted, name) for name in identified}), identified + slope


def _with(vehicle: Vehicle, values: dict[str, float]) -> Vehicle:
    return replace(vehicle, **{k: float(np.clip(v, *BOUNDS[k])) for k, v in values.items()})


def _flight_medians(windows: Windows, values: Array) -> Array:
    """For each window its flight's median, which a pass through a downdraught does not move."""
    flights, place = np.unique(windows.flight, return_inverse=True)
    return np.array([np.median(values[windows.flight == flight]) for flight in flights])[place]


def _fit(
    errors: Callable[[Vehicle], Array],
    weighting: Weighting,
    prior: Vehicle,
    names: list[str],
) -> tuple[Vehicle, list[str]]:
    """The most probable values of those of `names` that the data can tell, and their names."""
    best = _Estimate(prior, 0.0, {})
    for _ in range(REWEIGHTINGS):
        weights = weighting(errors(best.vehicle))
        best = _estimate(errors, weights, prior, best.vehicle, names)
    untried = set(names)
    while doubtful := sorted(name for name in untried if best.uncertainty[name] > IDENTIFIED_SHARE):
        name = max(doubtful, key=best.uncertainty.__getitem__)
        untried.remove(name)
        rest = [other for other in best.uncertainty if other != name]
        without = _estimate(errors, weights, prior, best.vehicle, rest)
        if without.chi_squared < best.chi_squared + SIGNIFICANT**2:
            best = without
    return best.vehicle, list(best.uncertainty)


def _estimate(
    errors: Callable[[Vehicle], Array],
    weights: Weights,
    prior: Vehicle,
    start: Vehicle,
    names: list[str],
) -> _Estimate:
    """Least squares on the weighted errors and the prior, with only `names` free."""
    centre, first = (np.array([getattr(v, name) for name in names]) for v in (prior, start))
    std = np.array([PRIOR_STD[name] for name in names])

    def vehicle(shift: Array) -> Vehicle:
        return _with(prior, dict(zip(names, centre + shift * std, strict=True)))

    def weighted(shift: Array) -> Array:
        return np.append(weights(errors(vehicle(shift))), shift)

    if not names:
        return _Estimate(prior, float((weighted(centre) ** 2).sum()), {})
    low, high = (np.array([BOUNDS[name] for name in names]).T - centre) / std
    # A search that starts on a bound cannot leave it.
    shift = np.clip((first - centre) / std, low + 0.01, high - 0.01)
    found = least_squares(weighted, shift, bounds=(low, high), ftol=1e-3, max_nfev=12)
    uncertainty = np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal())
    return _Estimate(vehicle(found.x), 2 * found.cost, dict(zip(names, uncertainty, strict=True)))
