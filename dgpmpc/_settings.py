"""Configurations and missions."""

import warnings
from os import PathLike
from pathlib import Path
from typing import Any, Self

import msgspec
from numpy.typing import ArrayLike

import onboard.config
from models.arguments import finite_array, instance_of, path_of
from models.arrays import Array
from models.errors import InputError
from onboard.config import loading as configs
from onboard.missions import loading as missions
from onboard.missions import spec
from onboard.missions.shapes import build_trajectory
from onboard.missions.trajectory import Trajectory
from onboard.text.plain import plain_table

__all__ = ["Config", "InputError", "Mission", "load_config", "load_mission"]

FilePath = str | PathLike[str]


class _Keys:
    """The keys of a file as attributes that cannot be set."""

    __slots__ = ("_keys",)
    _keys: Any

    @classmethod
    def _of(cls, keys: msgspec.Struct) -> Self:
        self = cls.__new__(cls)
        self._keys = keys
        return self

    def to_dict(self) -> dict[str, Any]:
        """Every key, defaults included, as a file would hold it."""
        return plain_table(msgspec.to_builtins(self._keys), type(self).__name__)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._keys.__struct_fields__:
            raise AttributeError(f"this {type(self).__name__} has no key {name!r}")
        return getattr(self._keys, name)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Keys) and self._keys == other._keys

    def __hash__(self) -> int:
        return hash(self._keys)


class Config(_Keys):
    """The tables of a configuration file: `Config(mpc={"horizon": 15}).mpc.horizon`."""

    __slots__ = ()

    def __init__(self, **tables: Any) -> None:
        self._keys = configs.changed_config(onboard.config.Config(), tables)

    def replace(self, **tables: Any) -> "Config":
        """A copy with these keys changed. The other keys of each table stay."""
        return Config._of(configs.changed_config(self._keys, tables))

    @property
    def full_thrust_n(self) -> float:
        """What a thrust command of 1 asks of the four motors together."""
        return 4 * self._keys.vehicle.airframe.motor_thrust_max

    def __repr__(self) -> str:
        return f"<dgpmpc.Config of a {self.vehicle.preset}>"


class Mission(_Keys):
    """The keys of a mission file: `Mission("circle", radius=0.5)`."""

    __slots__ = ()

    def __init__(self, kind: str, **keys: Any) -> None:
        if isinstance(parts := keys.get("missions"), list | tuple):
            keys["missions"] = [p.to_dict() if isinstance(p, Mission) else p for p in parts]
        table = plain_table({"name": str(kind), "kind": kind, **keys}, "mission")
        heard: list[str] = []
        self._keys = missions.mission_of_table(table, Path("mission"), heard.append)
        _warn_caller(heard)

    @property
    def kind(self) -> str:
        return self._keys.__struct_config__.tag

    def duration(self, config: Config | None = None) -> float:
        """In seconds. `config` gives the arena, which an exploration fills."""
        return self._path(config).duration

    def sample(self, t: ArrayLike, config: Config | None = None) -> Array:
        """The positions (N, 3) at the times `t` (N,) since its start. The ends are held."""
        return self._path(config).sample(finite_array(t, "t", "N"))[:, :3]

    def _path(self, config: Config | None) -> Trajectory:
        inner = inner_config(config)
        return build_trajectory(self._keys, inner.arena, inner.vehicle.airframe.radius)

    def __repr__(self) -> str:
        return f"<dgpmpc.Mission {self.name!r}: {self.kind}>"


def load_config(path: FilePath) -> Config:
    """Read a configuration file."""
    return Config._of(configs.load_config(path_of(path, "path")))


def load_mission(path: FilePath) -> Mission:
    """Read a mission file or a trajectory file."""
    heard: list[str] = []
    mission = missions.load_mission(path_of(path, "path"), heard.append)
    _warn_caller(heard)
    return Mission._of(mission)


def _warn_caller(messages: list[str]) -> None:
    for message in messages:
        warnings.warn(message, stacklevel=3)


def inner_config(config: Config | None) -> onboard.config.Config:
    if config is None:
        return onboard.config.Config()
    return instance_of(config, "config", Config, "use load_config(path) or Config(...)")._keys


def inner_mission(mission: Mission) -> spec.Mission:
    return instance_of(mission, "mission", Mission, "use load_mission(path) or Mission(...)")._keys
