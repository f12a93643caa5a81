"""A vehicle as a user might write one, with nothing of ours in it, and a loop that flies it."""

import numpy as np
from scipy.spatial.transform import Rotation


class PointMass:
    """Attitude and thrust lag their commands. `strength` multiplies the default preset's thrust."""

    def __init__(self, position=(0.0, 0.0, 1.0), strength=1.0, yaw=0.0):
        self.position, self.velocity = np.array(position), np.zeros(3)
        self.angles = np.array([0.0, 0.0, yaw])
        self.full_thrust = 15.1 * strength
        self.thrust = 9.81 if position[2] else 0.0

    @property
    def quaternion(self):
        return Rotation.from_euler("xyz", self.angles).as_quat()

    @quaternion.setter
    def quaternion(self, value):
        self.angles = Rotation.from_quat(value).as_euler("xyz")

    def step(self, dt, command, wind):
        self.angles[:2] += dt / 0.06 * ([command.roll, command.pitch] - self.angles[:2])
        self.angles[2] += dt * command.yaw_rate
        self.thrust += dt / 0.08 * (command.thrust * self.full_thrust - self.thrust)
        (sr, sp, sy), (cr, cp, cy) = np.sin(self.angles), np.cos(self.angles)
        up = np.array([cy * sp * cr + sy * sr, sy * sp * cr - cy * sr, cp * cr])
        self.velocity += dt * (self.thrust * up - [0, 0, 9.81] - 0.4 * (self.velocity - wind))
        self.position += dt * self.velocity


def fly(controller, vehicle, reference, rate_hz=100, seconds=8.0, start=0.0, late=0, **options):
    """Times since the start, and positions. The poses are noisy, and `late` calls old."""
    rng, substeps = np.random.default_rng(0), int(np.ceil(100 / rate_hz))
    times, poses = np.arange(0.0, seconds, 1 / rate_hz), []
    for t in start + times:
        poses.append((t, vehicle.position + rng.normal(0, 3e-4, 3), vehicle.quaternion))
        pose_t, position, quaternion = poses[max(len(poses) - 1 - late, 0)]
        command = controller.step(t, position, quaternion, reference, pose_t=pose_t, **options)
        for _ in range(substeps):
            vehicle.step(1 / (rate_hz * substeps), command, np.array([2.0, -1.0, 0.0]))
            if vehicle.position[2] < 0:
                vehicle.position[2], vehicle.velocity[:] = 0.0, 0.0
    return times, np.array([position for _, position, _ in poses])
