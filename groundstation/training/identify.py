"""Identifying the nominal model's parameters from closed-loop flights in unknown wind.

Commands explain most of the tilt, so the attitude loop is fitted to its output error. Thrust mostly
echoes the disturbances that it fights, which would bias such a fit. Its errors are weighted by
their own spectrum: that is the prediction-error method, which is consistent in closed loop.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from msgspec import inspect
from msgspec.structs import replace
from scipy.fft import dct
from scipy.optimize import least_squares

from groundstation.replay.track import Track
from groundstation.training.windows import HISTORY, STEP, WINDOW, Windows, cut_windows
from models.arrays import Array
from models.kernel import correlation, spread_points
from models.vehicle import GRAVITY, Vehicle

# How far each parameter may be expected to lie from the preset's.
PRIOR_STD = {
    "attitude_gain": 0.2,
    "attitude_lag": 0.08,
    "attitude_damping": 0.8,
    "delay": 0.04,
    "thrust_lag": 0.06,
    "drag_vertical": 0.25,
    "drag_horizontal": 0.25,
}
# The data can tell a parameter if they shrink its prior standard deviation to this share,
# or if its prior value fits worse than the best by this many standard deviations.
TOLD = 0.25
SIGNIFICANT = 2.5
REWEIGHTINGS = 4
BOUNDS = {
    field.name: (field.type.ge, field.type.le)
    for field in inspect.type_info(Vehicle).fields  # type: ignore[attr-defined]
    if isinstance(field.type, inspect.FloatType)
}
# Cosines up to 5 Hz. The constant is left out: it holds trim, steady wind and the battery's state.
COSINES = dct(np.eye(WINDOW), axis=0, norm="ortho")[1:21]
SLOW_COSINES = COSINES[:6]  # up to 1.5 Hz, where the commands have their power
# Higher up, a few milliseconds between position and attitude would pass for drag.
DRAG_COSINES = COSINES[:3]
MIN_TILT_EXPLAINED = 0.5
GUSTY_TILT = 0.02  # rad: errors below this contradict nothing
WIND_FEATURES = 100
JET_SIZE = np.array([0.35, 0.35, 0.5])


@dataclass(frozen=True)
class Identification:
    vehicle: Vehicle
    told: tuple[str, ...]  # the parameters that the data could tell; the others are unchanged
    thrust_scales: tuple[float, ...]  # of each flight


class _Estimate(NamedTuple):
    vehicle: Vehicle
    chi_squared: float
    uncertainty: dict[str, float]  # of each free parameter, as a share of its prior's


def identify(tracks: Sequence[Track], prior: Vehicle) -> Identification:
    windows = cut_windows(tracks)
    if windows is None:
        return Identification(prior, (), (prior.thrust_scale,) * len(tracks))

    def tilt_errors(vehicle: Vehicle) -> Array:
        return windows.body_z[..., :2] - _tilt(windows, vehicle)

    def vertical_errors(vehicle: Vehicle) -> Array:
        lift = _lift(windows, vehicle)
        return (lift - scales[:, None] * _thrust(windows, vehicle) * upright)[..., None]

    names = ["attitude_gain", "attitude_lag", "attitude_damping", "delay"]
    vehicle, told = _fit(tilt_errors, _flat_spread, prior, names)
    # In a hover the tilt is mostly disturbance, and a fit would find the controller's inverse.
    left, whole = tilt_errors(vehicle).var(axis=1), windows.body_z[..., :2].var(axis=1)
    if left.sum() > (1 - MIN_TILT_EXPLAINED) * whole.sum():
        vehicle, told = prior, []

    upright = windows.body_z[..., 2]
    scales = _flight_medians(windows, _window_scales(windows, vehicle))
    vehicle, vertical = _fit(vertical_errors, _spread, vehicle, ["thrust_lag", "drag_vertical"])
    told += [*vertical, "thrust_scale"]
    by_window = _window_scales(windows, vehicle)
    scales = _flight_medians(windows, by_window)
    vehicle = _with(vehicle, {"thrust_scale": np.median(by_window)})

    drag = _horizontal_drag(windows, vehicle, scales[:, None] * _thrust(windows, vehicle))
    if drag is not None:
        vehicle = _with(vehicle, {"drag_horizontal": drag})
        told.append("drag_horizontal")

    flights = np.full(len(tracks), vehicle.thrust_scale)
    flights[windows.flight] = np.clip(scales, *BOUNDS["thrust_scale"])
    return Identification(vehicle, tuple(told), tuple(flights.tolist()))


def contradiction(track: Track, preset: Vehicle) -> str:
    """How `track` defies physics by more than any wind or tuning could explain, or else ""."""
    windows = cut_windows([track])
    if windows is None:
        return ""

    def swing(signal: Array) -> float:
        """The RMS, below 1.5 Hz and without each window's mean."""
        return float(np.sqrt(((SLOW_COSINES @ signal) ** 2).sum() / signal.size))

    tilt, acceleration = windows.body_z[..., :2], windows.acceleration[..., :2]
    pushed = acceleration + preset.drag_horizontal * windows.velocity[..., :2]
    for measured, expected, cause in (
        (tilt, _tilt(windows, preset), "its attitude does not follow its commands"),
        (pushed / GRAVITY, tilt, "its motion does not follow its attitude"),
    ):
        if swing(measured - expected) > max(swing(measured), swing(expected), GUSTY_TILT):
            return cause
    scale = float(np.median(_window_scales(windows, preset)))
    if not 0.5 <= scale / preset.thrust_scale <= 2.0:
        return f"its thrust scale of {scale:.1f} m/s² is far from the preset's"
    return ""


def _with(vehicle: Vehicle, values: dict[str, float]) -> Vehicle:
    return replace(vehicle, **{k: float(np.clip(v, *BOUNDS[k])) for k, v in values.items()})


def _respond(windows: Windows, column: int, delay: float, step: Callable[[Array], Array]) -> Array:
    """The output, in each window, of the unit-gain system with this step response."""
    response = step(np.maximum(np.arange(HISTORY + 1) * STEP - delay, 0.0))
    response[-1] = 1.0
    return np.convolve(windows.commands[:, column], np.diff(response))[windows.rows]


def _tilt(windows: Windows, vehicle: Vehicle) -> Array:
    """tilt'' = ω²(gain·command − tilt) − 2ζω·tilt', with ω = 2ζ/lag."""
    damping = vehicle.attitude_damping
    frequency = 2 * damping / vehicle.attitude_lag
    # The small imaginary part keeps the two poles apart at critical damping.
    spread = np.sqrt(damping**2 - 1 + 1e-12j)
    slow, fast = frequency * (spread - damping), -frequency * (spread + damping)

    def step(t: Array) -> Array:
        return 1 - ((fast * np.exp(slow * t) - slow * np.exp(fast * t)) / (fast - slow)).real

    axes = [_respond(windows, axis, vehicle.delay, step) for axis in (0, 1)]
    return vehicle.attitude_gain * np.stack(axes, axis=2)


def _thrust(windows: Windows, vehicle: Vehicle) -> Array:
    return _respond(windows, 2, vehicle.delay, lambda t: 1 - np.exp(-t / vehicle.thrust_lag))


def _lift(windows: Windows, vehicle: Vehicle) -> Array:
    """The upward acceleration that the rotors must have given."""
    return windows.acceleration[..., 2] + GRAVITY + vehicle.drag_vertical * windows.velocity[..., 2]


def _window_scales(windows: Windows, vehicle: Vehicle) -> Array:
    asked = (_thrust(windows, vehicle) * windows.body_z[..., 2]).mean(axis=1)
    return _lift(windows, vehicle).mean(axis=1) / np.maximum(asked, 1e-3)


def _flight_medians(windows: Windows, values: Array) -> Array:
    """For each window its flight's median, which a pass through a downdraught does not move."""
    flights, place = np.unique(windows.flight, return_inverse=True)
    return np.array([np.median(values[windows.flight == flight]) for flight in flights])[place]


def _spread(errors: Array) -> Array:
    """The standard deviation of each cosine of each channel, for errors (windows, WINDOW, J)."""
    power = ((COSINES @ errors) ** 2).mean(axis=0)
    # With few windows, a cosine can be small by chance: lean on its neighbours.
    padded = np.pad(power, ((1, 1), (0, 0)), mode="edge")
    return np.sqrt(0.5 * power + 0.25 * (padded[2:] + padded[:-2]) + 1e-12)


def _flat_spread(errors: Array) -> Array:
    """No cosine is trusted more than the slow ones, but one that rings is trusted less."""
    spread = _spread(errors)
    return np.maximum(spread, spread[: len(SLOW_COSINES)].max())


def _fit(
    errors: Callable[[Vehicle], Array],
    spread_of: Callable[[Array], Array],
    prior: Vehicle,
    names: list[str],
) -> tuple[Vehicle, list[str]]:
    """The most probable values of those of `names` that the data can tell, and their names."""
    best = _Estimate(prior, 0.0, {})
    for _ in range(REWEIGHTINGS):
        spread = spread_of(errors(best.vehicle))
        best = _estimate(errors, spread, prior, best.vehicle, names)
    untried = set(names)
    while doubtful := sorted(name for name in untried if best.uncertainty[name] > TOLD):
        name = max(doubtful, key=best.uncertainty.__getitem__)
        untried.remove(name)
        rest = [other for other in best.uncertainty if other != name]
        without = _estimate(errors, spread, prior, best.vehicle, rest)
        if without.chi_squared < best.chi_squared + SIGNIFICANT**2:
            best = without
    return best.vehicle, list(best.uncertainty)


def _estimate(
    errors: Callable[[Vehicle], Array],
    spread: Array,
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
        return np.append(COSINES @ errors(vehicle(shift)) / spread, shift)

    if not names:
        return _Estimate(prior, float((weighted(centre) ** 2).sum()), {})
    low, high = (np.array([BOUNDS[name] for name in names]).T - centre) / std
    # A search that starts on a bound cannot leave it.
    shift = np.clip((first - centre) / std, low + 0.01, high - 0.01)
    found = least_squares(weighted, shift, bounds=(low, high), ftol=1e-3, max_nfev=12)
    uncertainty = np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal())
    return _Estimate(vehicle(found.x), 2 * found.cost, dict(zip(names, uncertainty, strict=True)))


def _horizontal_drag(windows: Windows, vehicle: Vehicle, thrust: Array) -> float | None:
    """The drag d of a − T·b = −d·v + w(p), or None if the data cannot tell.

    On a repeated path velocity goes with place, so a jet looks like drag. The wind w is therefore
    fitted too, as a random field, along and across the direction in which it varies most.
    """
    velocity = windows.velocity[..., :2]
    errors = windows.acceleration[..., :2] - thrust[..., None] * windows.body_z[..., :2]
    errors += vehicle.drag_horizontal * velocity
    slow = (DRAG_COSINES @ errors).reshape(-1, 2)
    directions = np.linalg.eigh(slow.T @ slow)[1]
    errors, velocity = errors @ directions, velocity @ directions

    centres = spread_points(windows.position[:, ::10].reshape(-1, 3), JET_SIZE, WIND_FEATURES)
    field = np.vstack([DRAG_COSINES @ correlation(p, centres, JET_SIZE) for p in windows.position])
    precision, pull = PRIOR_STD["drag_horizontal"] ** -2, 0.0
    for axis in (0, 1):
        signals = DRAG_COSINES @ np.stack([velocity[..., axis], errors[..., axis]], axis=2)
        products = _beyond_field(np.hstack([signals.reshape(-1, 2), field]))
        precision, pull = precision + products[0, 0], pull + products[0, 1]
    told = precision**-0.5 <= TOLD * PRIOR_STD["drag_horizontal"]
    return vehicle.drag_horizontal - pull / precision if told else None


def _beyond_field(columns: Array) -> Array:
    """XᵀC⁻¹X for columns [X, Φ] with X = [v, e] and C = σ²(I + sΦΦᵀ).

    σ² and s maximise the evidence of e, with the slope along v left free.
    """
    products = columns.T @ columns
    strengths, basis = np.linalg.eigh(products[2:, 2:])
    shared = basis.T @ products[2:, :2]
    freedom = len(columns) - 1

    def solve(ratio: float) -> tuple[float, Array]:
        growth = 1 + ratio * np.maximum(strengths, 0.0)
        left = products[:2, :2] - shared.T * (ratio / growth) @ shared + 1e-9 * np.eye(2)
        noise = np.linalg.det(left) / left[0, 0] / freedom
        return freedom * np.log(noise) + np.log(growth).sum() + np.log(left[0, 0]), left / noise

    return min(map(solve, np.logspace(-4, 2, 13)), key=lambda solved: solved[0])[1]
