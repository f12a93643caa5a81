"""The accelerometer and the barometer, reduced to one value for each sample of telemetry."""

import math

INERTIAL_PERIOD = 0.02
ONE_G = 9.81  # the firmware's unit of acceleration

Triple = tuple[float, float, float]


class InertialMean:
    """Means since the last `take`. Each force is levelled first: Ry(pitch)·Rx(roll)·f − g."""

    def __init__(self) -> None:
        self._accelerations: list[Triple] = []
        self._altitudes: list[float] = []
        self._last: tuple[Triple, float | None] | None = None

    def add(self, force: Triple, roll: float, pitch: float, altitude: float | None) -> None:
        """`force` is the specific force in the body's frame, in m/s²."""
        x, y, z = force
        y, z = y * math.cos(roll) - z * math.sin(roll), y * math.sin(roll) + z * math.cos(roll)
        x, z = x * math.cos(pitch) + z * math.sin(pitch), z * math.cos(pitch) - x * math.sin(pitch)
        # A value that repeats exactly comes from no working sensor.
        (last_force, last_altitude), self._last = self._last or (force, altitude), (force, altitude)
        if force != last_force:
            self._accelerations.append((x, y, z - ONE_G))
        if altitude is not None and altitude != last_altitude:
            self._altitudes.append(altitude)

    def take(self) -> tuple[Triple | None, float | None]:
        """The acceleration, as forward, left and up, and the altitude."""
        rows, altitudes = self._accelerations, self._altitudes
        self._accelerations, self._altitudes = [], []
        altitude = sum(altitudes) / len(altitudes) if altitudes else None
        if not rows:
            return None, altitude
        x, y, z = (sum(column) / len(rows) for column in zip(*rows, strict=True))
        return (x, y, z), altitude
