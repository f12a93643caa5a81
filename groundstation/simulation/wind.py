"""The air's velocity at a time and a place."""

import math

import numpy as np

from groundstation.simulation.noise import Bursts, Gusts
from groundstation.simulation.rotations import length
from groundstation.simulation.scenario import Jet, WindSettings
from models.arrays import Vector3

LN2, TAU = math.log(2), math.tau


class JetFlow:
    """A round jet that keeps its momentum as it widens.

    At s downstream and d off the axis: r = radius + spread·s, speed·(radius/r)·2^(−d²/r²).
    Behind the fan, d is the distance from the fan.
    """

    def __init__(self, jet: Jet) -> None:
        self._origin, self._direction, self._sheet = jet.position, jet.direction, jet.sheet
        self._speed, self._radius, self._spread = jet.speed, jet.radius, jet.spread

    def velocity(self, position: Vector3) -> Vector3:
        x, y = position[0] - self._origin[0], position[1] - self._origin[1]
        z = 0.0 if self._sheet else position[2] - self._origin[2]
        dx, dy, dz = self._direction
        size = length(dx, dy, dz)
        downstream = max((x * dx + y * dy + z * dz) / size, 0.0)
        radius = self._radius + self._spread * downstream
        off_axis_squared = x * x + y * y + z * z - downstream * downstream
        profile = math.exp(-LN2 * off_axis_squared / (radius * radius))
        scale = self._speed * self._radius / radius * profile / size
        return scale * dx, scale * dy, scale * dz


class ScenarioWind:
    """The sum of a scenario's constant wind, waves, jets, drift, turbulence and bursts."""

    def __init__(self, settings: WindSettings, rng: np.random.Generator) -> None:
        self._jets = [JetFlow(jet) for jet in settings.jets]
        self._waves = [(wave.at, wave.period, wave.amplitude) for wave in settings.waves]
        self._constant, self._boundary_layer = settings.constant, settings.boundary_layer
        self._drift_std, self._turbulence_std = settings.drift, settings.turbulence
        self._jet_turbulence = settings.jet_turbulence
        drift_rng, turbulence_rng, burst_rng = rng.spawn(3)
        self._drift = Gusts(drift_rng, settings.drift_time_s)
        self._turbulence = Gusts(turbulence_rng, settings.turbulence_time_s)
        self._burst = settings.burst
        self._bursts = Bursts(burst_rng, settings.burst_s, settings.burst_interval_s)

    def at(self, time: float, clock: float, position: Vector3) -> Vector3:
        """`time` counts from power-on and never falls; `clock` is the scenario's."""
        air = 0.0, 0.0, 0.0
        for jet in self._jets:
            air = _plus(air, 1.0, jet.velocity(position))
        of_jets = self._jet_turbulence * length(air[0], air[1], air[2])
        strength = length(self._turbulence_std, of_jets, 0.0)
        air = _plus(air, 1.0, self._constant)
        if strength:
            air = _plus(air, strength, self._turbulence.at(time))
        if self._drift_std:
            air = _plus(air, self._drift_std, self._drift.at(time))
        air = _plus(air, self._bursts.at(time), self._burst)
        for start, period, amplitude in self._waves:
            if clock > start:
                air = _plus(air, math.sin(TAU * (clock - start) / period), amplitude)
        height = max(position[2], 0.0)
        if self._boundary_layer > height:
            return _plus((0.0, 0.0, 0.0), height / self._boundary_layer, air)
        return air


def _plus(a: Vector3, scale: float, b: Vector3) -> Vector3:
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]
