"""The air's velocity at a time and a place."""

import math

import numpy as np

from groundstation.simulation.scenario import Jet, WindSettings
from models.arrays import Vector3

GUST_STEP = 0.02
LN2 = math.log(2)


class Gusts:
    """Three independent Ornstein-Uhlenbeck processes of unit variance.

    x⁺ = ρx + √(1 − ρ²)·ε with ρ = exp(−step/time_scale), interpolated between steps. The draws
    depend on the time alone, so every controller meets the same air.
    """

    def __init__(self, rng: np.random.Generator, time_scale: float) -> None:
        self._rng = rng
        self._keep = math.exp(-GUST_STEP / time_scale)
        self._step = 0
        self._before: list[float] = rng.standard_normal(3).tolist()
        self._after = self._draw()

    def _draw(self) -> list[float]:
        keep, fresh = self._keep, math.sqrt(1 - self._keep**2)
        noise = self._rng.standard_normal(3).tolist()
        return [keep * old + fresh * new for old, new in zip(self._before, noise, strict=True)]

    def __call__(self, time: float) -> Vector3:
        while (share := time / GUST_STEP - self._step) > 1:
            self._step += 1
            self._before = self._after
            self._after = self._draw()
        (ax, ay, az), (bx, by, bz) = self._before, self._after
        return ax + share * (bx - ax), ay + share * (by - ay), az + share * (bz - az)


def jet_velocity(jet: Jet, position: Vector3) -> Vector3:
    """A round jet that keeps its momentum as it widens.

    At s downstream and d off the axis: r = radius + spread·s, speed·(radius/r)·2^(−d²/r²).
    Behind the fan, d is the distance from the fan.
    """
    x, y, z = position
    x, y, z = x - jet.position[0], y - jet.position[1], 0.0 if jet.sheet else z - jet.position[2]
    dx, dy, dz = jet.direction
    length = math.hypot(dx, dy, dz)
    downstream = max((x * dx + y * dy + z * dz) / length, 0.0)
    radius = jet.radius + jet.spread * downstream
    off_axis_squared = x * x + y * y + z * z - downstream * downstream
    profile = math.exp(-LN2 * off_axis_squared / (radius * radius))
    scale = jet.speed * jet.radius / radius * profile / length
    return scale * dx, scale * dy, scale * dz


class ScenarioWind:
    """The sum of a scenario's constant wind, waves, jets, drift and turbulence."""

    def __init__(self, settings: WindSettings, rng: np.random.Generator) -> None:
        self._settings = settings
        drift_rng, turbulence_rng = rng.spawn(2)
        self._drift = Gusts(drift_rng, settings.drift_time_s)
        self._turbulence = Gusts(turbulence_rng, settings.turbulence_time_s)

    def __call__(self, time: float, clock: float, position: Vector3) -> Vector3:
        """`time` counts from power-on and never falls; `clock` is the scenario's."""
        settings = self._settings
        x = y = z = 0.0
        for jet in settings.jets:
            u, v, w = jet_velocity(jet, position)
            x, y, z = x + u, y + v, z + w
        strength = math.hypot(settings.turbulence, settings.jet_turbulence * math.hypot(x, y, z))
        parts = [(1.0, settings.constant)]
        if strength:
            parts.append((strength, self._turbulence(time)))
        if settings.drift:
            parts.append((settings.drift, self._drift(time)))
        for wave in settings.waves:
            if clock > wave.at:
                parts.append((math.sin(math.tau * (clock - wave.at) / wave.period), wave.amplitude))
        for scale, (u, v, w) in parts:
            x, y, z = x + scale * u, y + scale * v, z + scale * w
        if settings.boundary_layer > max(position[2], 0.0):
            share = max(position[2], 0.0) / settings.boundary_layer
            return share * x, share * y, share * z
        return x, y, z
