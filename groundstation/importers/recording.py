"""A flight's quantities on one clock, in the units that its files claim."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial.transform import Rotation

from groundstation.importers.mapping import WorldFrame
from groundstation.importers.series import Series, mean_of, rate_of, widened
from models.arrays import Array, Mask
from models.vehicle import GRAVITY

FILTER_REACH = 0.06
ROTATION_VECTOR = "vector"
# Each keeps x, the nose. The body's axes are taken to be arranged like the world's.
TO_Z_UP: dict[WorldFrame, Array] = {
    "z_up": np.eye(3),
    "y_up": np.array([[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, 1.0, 0.0]]),
    "z_down": np.diag([1.0, -1.0, -1.0]),
}


@dataclass(frozen=True)
class Units:
    length: str
    attitude: str
    command: str
    thrust: str


@dataclass(frozen=True, eq=False)
class Recording:
    name: str  # of the files, for messages
    units: Units  # as the format or the mapping states them
    t: Array  # (N,) from zero
    position: Array  # (N, 3) z up, like the reference
    attitude: Array  # (N, 3) angles in `order`, or (N, 4) a quaternion; in `frame`
    commands: Series  # roll, pitch, thrust; each holds until the next
    incomplete: Mask  # (N,) some quantity has a gap here
    reference: Series | None
    onboard_attitude: Series | None
    period: float  # of the slowest signal that had to be interpolated
    one_file: bool  # holds the attitude and its commands, so on one clock
    other_controller: str | None  # how it shows that the firmware's PID did not fly
    from_motors: bool  # the thrust is theirs, and no controller's
    order: str  # of the angles' axes, or `ROTATION_VECTOR`
    frame: WorldFrame = "z_up"
    maybe_held: bool = False  # the commands were interpolated, but may have come in steps

    def in_frame(self, frame: WorldFrame) -> "Recording":
        """The same files, read as if their frame were `frame`."""
        turn = (TO_Z_UP[frame] @ TO_Z_UP[self.frame].T).T
        reference = self.reference and Series(self.reference.t, self.reference.values @ turn)
        return replace(self, position=self.position @ turn, reference=reference, frame=frame)

    def turned(self, world: float = 0.0, body: float = 0.0) -> "Recording":
        """With the attitude turned about the world's z axis, and about the body's."""
        before, after = (Rotation.from_rotvec([0.0, 0.0, angle]) for angle in (world, body))
        back = Rotation.from_matrix(TO_Z_UP[self.frame].T)
        rotation = back * before * self.rotation * after * back.inv()
        return replace(self, attitude=rotation.as_quat())

    @cached_property
    def command(self) -> Array:
        return self.commands.held_at(self.t)

    @cached_property
    def rotation(self) -> Rotation:
        """From body to world, both with z up."""
        if self.attitude.shape[1] == 4:
            logged = Rotation.from_quat(self.attitude)
        elif self.order == ROTATION_VECTOR:
            logged = Rotation.from_rotvec(self.attitude)
        else:
            logged = Rotation.from_euler(self.order, self.attitude)
        if self.frame == "z_up":
            return logged
        turn = Rotation.from_matrix(TO_Z_UP[self.frame])
        return turn * logged * turn.inv()

    @cached_property
    def thrust_axis(self) -> Array:
        return self.rotation.apply([0.0, 0.0, 1.0])

    @cached_property
    def angles(self) -> Array:
        """Roll, pitch and yaw, even of a tumble through the Euler angles' singularity."""
        matrix = self.rotation.as_matrix()
        roll = np.arctan2(matrix[:, 2, 1], matrix[:, 2, 2])
        pitch = -np.arcsin(np.clip(matrix[:, 2, 0], -1.0, 1.0))
        return np.column_stack([roll, pitch, np.arctan2(matrix[:, 1, 0], matrix[:, 0, 0])])

    @cached_property
    def velocity(self) -> Array:
        return rate_of(self.t, mean_of(self.t, self.position, FILTER_REACH), FILTER_REACH)

    @cached_property
    def acceleration(self) -> Array:
        return rate_of(self.t, self.velocity, FILTER_REACH)

    @property
    def specific_force(self) -> Array:
        """a + g·e3, which thrust and drag must explain."""
        return self.acceleration + np.array([0.0, 0.0, GRAVITY])

    @cached_property
    def differentiable(self) -> Mask:
        """Far enough from gaps and ends for `acceleration` to hold."""
        edges = self.incomplete.copy()
        edges[[0, -1]] = True
        return ~widened(self.t, edges, 4 * FILTER_REACH, 4 * FILTER_REACH)

    def filtered(self, values: Array) -> Array:
        """`values` through the same filter as `acceleration`, to be compared with it."""
        for _ in range(3):
            values = mean_of(self.t, values, FILTER_REACH)
        return values
