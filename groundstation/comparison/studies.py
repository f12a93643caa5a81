"""What `dgpmpc compare` flies: for each scenario, the training and the third mission."""

from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np

from groundstation.simulation.named import PAPER_WIND, SCENARIOS, load_scenario_file
from groundstation.simulation.scenario import PlantSettings, Scenario, WindSettings
from models.arrays import Array
from onboard.config import Config
from onboard.config.control import (
    ArenaConfig,
    ControllerKind,
    GpConfig,
    LimitsConfig,
    MpcConfig,
    VehicleConfig,
)
from onboard.config.safety import SafetyConfig
from onboard.missions.shapes import RAMP_DURATION, build_trajectory
from onboard.missions.spec import Explore, FigureEight, Helix, Mission, Table
from onboard.missions.trajectory import TABLE_STEP

Window = tuple[float, float]  # of mission time

HOVER_SECONDS = 60.0
PAPER_SECONDS = 30.0
# Enough that `long`, even retrained, does no better in x and y than the published baseline.
PAPER_DRAG_FACTOR = 1.5
PAPER_INDUCING = 20
EXPLORATION = Explore(name="exploration", duration_s=50.0)
FIGURE_EIGHT = FigureEight(name="figure eight", size=(2.4, 1.2), period_s=6.0, laps=3)
NEW_PATH = Helix(name="helix", center=(0.0, 0.0, 0.7), radius=1.0, climb=0.6, period_s=5.0, laps=4)


@dataclass(frozen=True)
class Course:
    """The flights that a model is trained on: an exploration, then `mission` again and again."""

    scenario: Scenario
    mission: Mission = FIGURE_EIGHT
    config: Config = Config()  # noqa: RUF009 (it is immutable)
    exploration: Explore | None = EXPLORATION
    explorer: ControllerKind = "dual"
    exploration_scenario: Scenario | None = None  # if it differs
    inducing: int | None = None


@dataclass(frozen=True)
class Study:
    """Every controller flies `mission` in `scenario`, after two missions of `course`."""

    name: str
    course: Course
    scenario: Scenario
    mission: Mission
    laps_around_hover: tuple[Window, Window] | None = None


def _repeat(name: str, course: Course) -> Study:
    return Study(name, course, course.scenario, course.mission)


def _table(name: str, rows: Array) -> Table:
    return Table(name=name, step_s=TABLE_STEP, rows=tuple(map(tuple, rows.tolist())))


def _weaving_eight() -> Table:
    """x = sin τ, y = ½ sin 2τ, z = 1 + 0.15 sin 0.7τ, faded in and out over 4 s of its 24."""
    t = np.arange(round(24.0 / TABLE_STEP) + 1) * TABLE_STEP
    ramp = np.minimum(np.minimum(t, t[::-1]) / 4.0, 1.0)
    fade = ramp**4 * (35 - 84 * ramp + 70 * ramp**2 - 20 * ramp**3)
    position = fade[:, None] * np.sin(np.outer(t, [1.0, 2.0, 0.7])) * [1.0, 0.5, 0.15] + [0, 0, 1]
    velocity = np.gradient(position, TABLE_STEP, axis=0)
    acceleration = np.gradient(velocity, TABLE_STEP, axis=0)
    return _table("weaving eight", np.hstack([position, velocity, acceleration]))


def _memory(fans: Study) -> Study:
    laps = build_trajectory(FIGURE_EIGHT, ArenaConfig())
    hover = np.tile(laps.table[-1], (round(HOVER_SECONDS / TABLE_STEP) - 1, 1))
    # Each of the two laps holds one ramp, so they mirror each other.
    lap, resumed = FIGURE_EIGHT.period_s + RAMP_DURATION / 2, laps.duration + HOVER_SECONDS
    return replace(
        fans,
        name="memory",
        mission=_table("laps around a hover", np.vstack([laps.table, hover, laps.table])),
        laps_around_hover=((laps.duration - lap, laps.duration), (resumed, resumed + lap)),
    )


def _paper() -> Study:
    """x = 2 sin t, y = 2 cos t, and z = 2, 3, 4 m for a third of the time each."""
    t = np.arange(round(PAPER_SECONDS / TABLE_STEP) + 1) * TABLE_STEP
    x, y, still = 2 * np.sin(t), 2 * np.cos(t), np.zeros_like(t)
    z = 2 + np.minimum(3 * t // PAPER_SECONDS, 2)
    rows = np.column_stack([x, y, z, y, -x, still, -x, -y, still])
    config = Config(
        vehicle=VehicleConfig("x4-flyer"),
        arena=ArenaConfig(min=(-3.5, -3.5, 0.0), max=(3.5, 3.5, 5.0)),
        limits=LimitsConfig(speed=4.0, tilt_rad=0.7, thrust_max=2.0),
        mpc=MpcConfig(
            horizon=5,
            position_weight=(1.0, 1.0, 20.0),
            velocity_weight=(1.0, 1.0, 20.0),
            input_weight=(1.0, 1.0, 1.0),
        ),
        # Its wind varies with time alone, so the short-term GP leans on its constant term.
        gp=GpConfig(short_inducing=PAPER_INDUCING, constant_std=3.0, local_std=0.1),
        # A step of 1 m in the reference is no fault here.
        safety=SafetyConfig(tracking_error_m=3.0, sustained_thrust=2.0),
    )
    plant = PlantSettings("rigid_body", drag_factor=PAPER_DRAG_FACTOR)
    course = Course(
        msgspec.structs.replace(SCENARIOS["paper"], plant=plant),
        _table("helix with height steps", rows),
        config,
        msgspec.structs.replace(EXPLORATION, speed=1.5, margin=1.0),
        explorer="nominal",
        exploration_scenario=Scenario(plant=plant, wind=WindSettings(PAPER_WIND.constant)),
        inducing=PAPER_INDUCING,
    )
    return _repeat("paper", course)


WEAVING_EIGHT = _weaving_eight()
_FANS = _repeat("fans", Course(SCENARIOS["fans"]))
_CALM = _repeat("calm", Course(SCENARIOS["calm"]))
STUDIES = {
    study.name: study
    for study in (
        _paper(),
        _FANS,
        _memory(_FANS),
        replace(_FANS, name="moved", scenario=SCENARIOS["moved"]),
        replace(_CALM, name="payload", scenario=SCENARIOS["payload"]),
        _CALM,
        _repeat("jet", Course(SCENARIOS["jet"], WEAVING_EIGHT, exploration=None)),
        replace(_FANS, name="newpath", mission=NEW_PATH),
        _repeat("gusts", Course(SCENARIOS["gusts"], WEAVING_EIGHT, exploration=None)),
        _repeat("rotorpy", Course(SCENARIOS["rotorpy"], exploration=None)),
    )
}


def load_study(name_or_path: str) -> Study:
    """A named study, or the figure eight in the scenario of a file."""
    if name_or_path in STUDIES:
        return STUDIES[name_or_path]
    return _repeat(name_or_path, Course(load_scenario_file(Path(name_or_path), STUDIES)))
