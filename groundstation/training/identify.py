"""Identifying the nominal model's parameters from closed-loop flights in unknown wind.

Commands explain most of the tilt, so the attitude loop is fitted to its output error. Thrust mostly
echoes the disturbances that it fights, which would bias such a fit. Its errors are weighted by
their own spectrum: that is the prediction-error method, which is consistent in closed loop.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import inspect
from msgspec.structs import replace
from scipy.fft import dct
from scipy.optimize import least_squares

from groundstation.replay.track import Track
from groundstation.training.windows import HISTORY, STEP, WINDOW, Windows, cut_windows
from models.arrays import Array
from models.gp_inputs import typical_lengthscales
from models.kernel import correlation, spread_points
from models.vehicle import GRAVITY, Vehicle

# How far each parameter may be expected to lie from the preset's.
PRIOR_STD = {
    "attitude_gain": 0.15,
    "attitude_lag": 0.06,
    "attitude_damping": 0.4,
    "delay": 0.04,
    "thrust_lag": 0.06,
    "drag_vertical": 0.25,
    "drag_horizontal": 0.25,
}
# The data can tell a parameter if they shrink its prior standard deviation to this share.
TOLD = 0.3
BOUNDS = {
    field.name: (field.type.ge, field.type.le)
    for field in inspect.type_info(Vehicle).fields  # type: ignore[attr-defined]
    if isinstance(field.type, inspect.FloatType)
}
# Cosines up to 5 Hz. The constant is left out: it holds trim, steady wind and the battery's state.
COSINES = dct(np.eye(WINDOW), axis=0, norm="ortho")[1:21]
MIN_TILT_EXPLAINED = 0.5
GUSTY_TILT = 0.02  # rad: errors below this contradict nothing
WIND_FEATURES = 60


@dataclass(frozen=True)
class Identification:
    vehicle: Vehicle
    told: tuple[str, ...]  # the parameters that the data could tell; the others are unchanged
    thrust_scales: tuple[float, ...]  # of each flight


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
        return float(np.sqrt(((COSINES[:6] @ signal) ** 2).sum() / signal.size))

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
    """The widest cosine's for all, so that the uncertainty is not understated."""
    return _spread(errors).max(keepdims=True)


def _fit(
    errors: Callable[[Vehicle], Array],
    spread_of: Callable[[Array], Array],
    prior: Vehicle,
    names: list[str],
) -> tuple[Vehicle, list[str]]:
    """The most probable values of those of `names` that the data can tell, and their names."""
    centre = np.array([getattr(prior, name) for name in names])
    std = np.array([PRIOR_STD[name] for name in names])
    bounds = (np.array([BOUNDS[name] for name in names]).T - centre) / std

    def vehicle(shift: Array) -> Vehicle:
        return replace(prior, **dict(zip(names, (centre + shift * std).tolist(), strict=True)))

    def weighted(shift: Array, spread: Array) -> Array:
        return np.append(COSINES @ errors(vehicle(shift)) / spread, shift)

    # At a delay of zero the search could not start, so step off the bounds.
    shift = np.clip(0.0, bounds[0] + 0.05, bounds[1] - 0.05)
    for _ in range(3):
        spread = spread_of(errors(vehicle(shift)))
        found = least_squares(weighted, shift, bounds=bounds, args=(spread,), ftol=1e-4, max_nfev=8)
        shift = found.x
    uncertainty = np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal())
    if uncertainty.max() <= TOLD:
        return vehicle(shift), names
    rest = [name for name in names if name != names[uncertainty.argmax()]]
    return _fit(errors, spread_of, prior, rest) if rest else (prior, [])


def _horizontal_drag(windows: Windows, vehicle: Vehicle, thrust: Array) -> float | None:
    """The drag d of a − T·b = −d·v + w(p), or None if the data cannot tell.

    On a repeated path velocity goes with place, so a jet looks like drag. The wind w is therefore
    fitted too, as a smooth random field whose variance maximises the evidence.
    """
    velocity = windows.velocity[..., :2]
    errors = windows.acceleration[..., :2] - thrust[..., None] * windows.body_z[..., :2]
    errors += vehicle.drag_horizontal * velocity
    spread = _spread(errors).mean(axis=1, keepdims=True)
    weigh = COSINES / spread

    places, lengthscales = windows.position.reshape(-1, 3), typical_lengthscales(["position"])
    centres = spread_points(places[::10], lengthscales, WIND_FEATURES)
    field = np.concatenate(
        [weigh @ correlation(p, centres, lengthscales) for p in windows.position]
    )
    left, speed = ((weigh @ signal).reshape(-1, 2) for signal in (errors, velocity))
    strengths, basis = np.linalg.eigh(field.T @ field)
    field_left, field_speed = (basis.T @ (field.T @ signal) for signal in (left, speed))

    def solve(variance: float) -> tuple[float, float, float]:
        """−2 log evidence, then the change of drag and its precision, for this much wind."""
        kept = (variance / (1 + variance * np.maximum(strengths, 0.0)))[:, None]
        precision = (speed**2).sum() - (kept * field_speed**2).sum() + 1 / prior_std**2
        pull = (speed * left).sum() - (kept * field_speed * field_left).sum()
        misfit = (left**2).sum() - (kept * field_left**2).sum() - pull**2 / precision
        cost = misfit + 2 * np.log(variance / kept).sum() + np.log(precision)
        return cost, -pull / precision, precision

    prior_std = PRIOR_STD["drag_horizontal"]
    _, change, precision = min(solve(variance) for variance in np.logspace(-5, 1, 13))
    return vehicle.drag_horizontal + change if precision**-0.5 <= TOLD * prior_std else None
