"""What a campaign flies: its settings, its vary file, and the flight that each seed draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec
import numpy as np

from groundstation.campaign.draws import Dice, Drawn, drawn_keys
from groundstation.campaign.rooms import RandomRoom, furnish
from groundstation.simulation.scenario import Scenario, WindSettings
from groundstation.simulation.world import check_above_floor, start_position
from models.errors import InputError
from onboard.config.loading import changed_config
from onboard.config.section import Section
from onboard.flight.setup import FlightSetup
from onboard.flight.takeoff_place import obstruction
from onboard.missions.flyable import check_model, flyable_trajectory
from onboard.missions.loading import mission_of_table
from onboard.missions.spec import Live, Mission
from onboard.text.toml_file import convert_table, read_toml

MOST_REDRAWS = 100
CHECKED_DRAWS = 100
MOST_DRAWN_KEYS = 1000

TomlTable = dict[str, Any]
_Missions = Annotated[list[TomlTable], msgspec.Meta(max_length=20)]


class ChangedRoom(Section, frozen=True):
    """The wind after the trained flight, and what is flown there before training again."""

    wind: TomlTable = msgspec.field(default_factory=dict)
    training: _Missions = msgspec.field(default_factory=list)


class Vary(Section, frozen=True):
    """A vary file. Its tables hold draws, and are laid over the campaign's own files."""

    version: Literal[1] = 1
    config: TomlTable = msgspec.field(default_factory=dict)
    mission: TomlTable = msgspec.field(default_factory=dict)
    scenario: TomlTable = msgspec.field(default_factory=dict)
    room: TomlTable = msgspec.field(default_factory=dict)
    training: _Missions = msgspec.field(default_factory=list)
    changed: ChangedRoom | None = None

    def __post_init__(self) -> None:
        if self.changed and not self.training:
            raise ValueError("`changed` needs a model of the room before; add `[[training]]`")


@dataclass(frozen=True)
class DrawnFlight:
    setup: FlightSetup
    scenario: Scenario
    training: Sequence[Mission]  # to fly and train on first
    drawn: Drawn
    redraws: int = 0
    changed_wind: WindSettings | None = None
    changed_training: Sequence[Mission] = ()


@dataclass(frozen=True)
class Campaign:
    setup: FlightSetup
    scenario: Scenario
    vary: Vary = Vary()  # noqa: RUF009 (it is immutable)
    vary_name: str = "vary"  # for errors
    mission_file: Path | None = None

    def drawn_keys(self) -> list[str]:
        return list(dict.fromkeys(drawn_keys(msgspec.to_builtins(self.vary))))

    def check(self, first_seed: int) -> None:
        """Refuse a vary file that is badly written, or whose ranges leave those of their keys."""
        try:
            if len(self.drawn_keys()) > MOST_DRAWN_KEYS:
                raise InputError(f"it draws over {MOST_DRAWN_KEYS} keys; draw fewer")
            for index in range(CHECKED_DRAWS):
                self._roll(Dice(f"check {index}", extremes=True))
            self.flight(first_seed)
        except InputError as error:
            raise InputError(f"{self.vary_name}: {error}") from None

    def flight(self, seed: int) -> DrawnFlight:
        """A draw that `sim` or the pre-flight checks would refuse is drawn again."""
        vary = self.vary
        moves = (
            vary.config or vary.mission or vary.room or vary.training or "start" in vary.scenario
        )
        for redraws in range(MOST_REDRAWS):
            flight, room = self._roll(Dice(f"{seed}/{redraws}"))
            try:
                if vary.room:
                    rng = np.random.default_rng([seed, redraws, 1])
                    config, scenario = furnish(room, flight.setup.config, flight.scenario, rng)
                    setup = replace(flight.setup, config=config)
                    if "start" in vary.scenario:
                        scenario = msgspec.structs.replace(scenario, start=flight.scenario.start)
                    flight = replace(flight, setup=setup, scenario=scenario)
                if moves:
                    _check_flyable(flight)
            except InputError as error:
                last = error
            else:
                return replace(flight, redraws=redraws)
        raise InputError(f"none of {MOST_REDRAWS} draws can be flown. The last: {last}")

    def _roll(self, dice: Dice) -> tuple[DrawnFlight, RandomRoom]:
        base = self.setup
        rolled = convert_table(dice.roll(msgspec.to_builtins(self.vary)), Vary, "a draw")
        settings = plain_keys(base.config)
        tables = {
            name: _laid_over({k: v for k, v in settings[name].items() if k in keys}, keys)
            if isinstance(keys, dict) and isinstance(settings.get(name), dict)
            else keys
            for name, keys in rolled.config.items()
        }
        config = changed_config(base.config, tables) if tables else base.config
        setup = replace(base, config=config, mission=_mission(base.mission, rolled.mission))
        keys = _laid_over(plain_keys(self.scenario), _with_aimed_jets(rolled.scenario))
        scenario = convert_table(keys, Scenario, "scenario")
        training = [_mission(setup.mission, keys, "training") for keys in rolled.training]
        room = convert_table(rolled.room, RandomRoom, "room")
        flight = DrawnFlight(setup, scenario, training, dice.drawn)
        if changed := rolled.changed:
            keys = _with_aimed_jets({"wind": changed.wind})
            flight = replace(
                flight,
                changed_wind=convert_table(keys, Scenario, "changed").wind,
                changed_training=[_mission(setup.mission, k, "changed") for k in changed.training],
            )
        return flight, room


def load_vary(path: Path) -> Vary:
    return convert_table(read_toml(path), Vary, str(path))


def plain_keys(value: Any) -> Any:
    """A struct as a TOML file would give it: lists for tuples, and no key for None."""
    if isinstance(value, msgspec.Struct):
        value = msgspec.to_builtins(value)
    if isinstance(value, dict):
        return {name: plain_keys(item) for name, item in value.items() if item is not None}
    return [plain_keys(item) for item in value] if isinstance(value, list | tuple) else value


def _laid_over(base: Any, top: Any) -> Any:
    """Tables are merged, lists of tables are joined, and any other value is replaced."""
    if isinstance(base, dict) and isinstance(top, dict):
        return base | {name: _laid_over(base.get(name), value) for name, value in top.items()}
    lists = isinstance(base, list) and isinstance(top, list)
    return base + top if lists and all(isinstance(item, dict) for item in base + top) else top


def _mission(base: Mission, keys: TomlTable, source: str = "mission") -> Mission:
    """With a `kind`, `keys` are a whole mission. Without, they change `base`."""
    if not keys:
        return base
    parts = keys.get("missions")
    if any(not isinstance(each, dict) or "file" in each for each in [keys, *_listed(parts)]):
        raise InputError(f"{source}: a drawn mission cannot name a file; give that to --mission")
    return mission_of_table(keys if "kind" in keys else plain_keys(base) | keys, Path(source))


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else []


def _with_aimed_jets(scenario: TomlTable) -> TomlTable:
    """A jet with `toward` in place of `direction` blows level, toward that point."""
    wind = scenario.get("wind")
    for jet in _listed(wind.get("jets")) if isinstance(wind, dict) else []:
        if isinstance(jet, dict) and "toward" in jet:
            try:
                (x, y, *_), (from_x, from_y, _) = jet.pop("toward"), jet["position"]
                jet["direction"] = [x - from_x, y - from_y, 0.0]
            except (KeyError, TypeError, ValueError):
                raise InputError(
                    "scenario: a jet's `toward` and `position` must be points"
                ) from None
    return scenario


def _check_flyable(flight: DrawnFlight) -> None:
    config, start = flight.setup.config, start_position(flight.setup.config, flight.scenario)
    check_model(flight.setup.model, config)
    if not all(config.arena.min[axis] < start[axis] < config.arena.max[axis] for axis in (0, 1)):
        raise InputError("scenario: the start is outside the arena")
    for mission in (*flight.training, *flight.changed_training, flight.setup.mission):
        path = flyable_trajectory(mission, config, flight.setup.vehicle)
        check_above_floor(replace(flight.setup, mission=mission), flight.scenario)
        for cause in obstruction(
            config, start, None if isinstance(mission, Live) else path
        ).values():
            raise InputError(cause)
