"""What is known of a live mission before its goals come."""

import numpy as np

from models.arrays import Array, Vector3
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.missions.spec import Live
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.obstacles.landing_spot import landing_spot, open_place

WALL_MARGIN = 0.25
FIRST_HOVER = 15.0  # s, more than any horizon, so that the move to it does not foresee a landing
ROOM_POINTS = 300


def idle_rows(mission: Live, arena: ArenaConfig, vehicle_radius: float) -> Array:
    """The mission without goals, in the open, since the place of take-off is not known yet."""
    x, y = open_place(arena.obstacles_for(vehicle_radius), arena.min, arena.max)
    row = [x, y, arena.min[2] + mission.height, *[0.0] * 6]
    return np.tile(row, (round(mission.silence_s / TABLE_STEP) + 1, 1))


def hover_above(takeoff: Vector3, idle: Trajectory, config: Config) -> Trajectory:
    """The start of `idle`, moved to over `takeoff`, or as near as walls and obstacles allow."""
    low, high, row = np.array(config.arena.min), np.array(config.arena.max), idle.table[0].copy()
    margin = np.minimum(WALL_MARGIN, (high - low) / 2)
    wish = np.clip(takeoff, low + margin, high - margin)
    row[:2] = landing_spot(config.obstacles(), (*takeoff[:2], row[2]), wish, (low, high))
    count = round(FIRST_HOVER / TABLE_STEP)
    heading = None if idle.heading is None else np.full(count, idle.heading[-1])
    return Trajectory(np.tile(row, (count, 1)), heading)


def anywhere_in(arena: ArenaConfig, first: Vector3 | Array) -> Trajectory:
    """Places for the pseudo inputs when the path is unknown: `first`, and all over the arena."""
    table, low, high = np.zeros((ROOM_POINTS, 9)), np.array(arena.min), np.array(arena.max)
    shares = np.random.default_rng(0).uniform(0.15, 0.85, (ROOM_POINTS, 3))
    table[:, :3] = low + shares * (high - low)
    table[0, :3] = first
    return Trajectory(table)
