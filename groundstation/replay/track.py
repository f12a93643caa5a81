"""A flight as arrays: the common form of flown, simulated and imported logs."""

from dataclasses import dataclass

from models.arrays import Array, Mask


@dataclass(frozen=True, eq=False)
class Track:
    """Poses and commands on one clock. Times rise strictly, but need not be evenly spaced."""

    name: str
    preset: str
    t: Array  # (N,) when each pose was true
    position: Array  # (N, 3)
    quaternion: Array  # (N, 4) x, y, z, w
    usable: Mask  # (N,) airborne and sound, so fit to learn from
    command_t: Array  # (K,) when each command was sent; it holds until the next
    command: Array  # (K, 3) roll, pitch, thrust as in `firmware_bridge.messages.Command`
    reference: Array | None = None  # (N, 3) where the vehicle should have been, if known
    warnings: tuple[str, ...] = ()
    sha256: str = ""  # of the log file
