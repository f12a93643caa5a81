"""What a file is that cannot be imported as it stands, and what to do about it."""

import json
import re
from collections.abc import Sequence
from pathlib import Path

from groundstation.importers.known_layouts import KNOWN_LAYOUTS
from groundstation.importers.mapping import Layout, Signal
from models.errors import InputError
from models.output_file import MCAP_MAGIC
from onboard.missions.trajectory_file import POLYNOMIAL_COLUMNS, WAYPOINT_COLUMNS
from onboard.text.decoding import encoding_of, printable, quoted
from onboard.text.table import TextTable, any_table, column_key

_VICON_COLUMNS = ("Frame", "Sub Frame")
TELLING_COLUMNS = (*_VICON_COLUMNS, *POLYNOMIAL_COLUMNS, *WAYPOINT_COLUMNS)
MAX_LISTED = 60
_OLD_USD_LAYOUT = re.compile(rb"(?s).tick\(I\),")
_ULOG_MAGIC = b"ULog\x01\x12\x35"
_MOTIVE_TITLE = re.compile(r"(?i)\W*Format Version\W.*Take Name")
_LOG_ON_THE_VEHICLE = (
    "log stateEstimate.x, y, z, roll, pitch, yaw and controller.roll, pitch, cmd_thrust on the "
    "vehicle, and import that"
)


class UnknownFormatError(InputError):
    """The file is no log of any known layout. The first line says all but how to map it."""


def refuse_other_formats(path: Path, head: bytes) -> None:
    if head.startswith(MCAP_MAGIC):
        if b"dgpmpc.Header" in head:
            raise InputError(f"{path}: already a flight log; give it to train or replay as it is")
        raise InputError(
            f"{path}: an MCAP file, but neither a flight log nor a ROS 2 bag; give the log or the "
            "bag that it was made from, or save its topics as CSV and import those with --mapping"
        )
    if _OLD_USD_LAYOUT.match(head):
        raise InputError(
            f"{path}: a uSD log in the layout from before version 1; convert it to CSV with the "
            "decoder of its own firmware, and import that with --mapping"
        )
    if head.startswith(_ULOG_MAGIC):
        raise InputError(
            f"{path}: a PX4 ULog file; convert it with pyulog's ulog2csv, and import the files of "
            "vehicle_local_position, vehicle_attitude and actuator_motors with a --mapping that "
            'has frame = "z_down"'
        )
    if _MOTIVE_TITLE.match(head.decode(encoding_of(head), errors="replace")):
        raise UnknownFormatError(
            f"{path}: an OptiTrack Motive export: it holds poses and no commands; "
            + _LOG_ON_THE_VEHICLE
        )


def unknown_table(path: Path, table: TextTable | None, layout: Layout) -> UnknownFormatError:
    """`table` is the one whose header has names that are known from somewhere."""
    if table and table.has(*_VICON_COLUMNS):
        held = "poses" if table.has("RX") else "marker positions, but no attitude"
        reason = f"a Vicon export: it holds {held} and no commands; {_LOG_ON_THE_VEHICLE}"
    elif table and (table.has(*POLYNOMIAL_COLUMNS[:2]) or table.has("id", *WAYPOINT_COLUMNS)):
        reason = (
            "a planned trajectory, not a flight: it holds no measurements; use it as a --mission"
        )
    elif (table := any_table(path, path.stat().st_size)) is None:
        reason = (
            "not a flight log of a known format: no uSD log, no ROS bag, and no table of numbers "
            "below a row of names"
        )
    elif layout.mapped:
        reason = (
            f"no row names the mapping's columns ({listed(layout.columns)}); correct the mapping "
            f"to use {listed(table.names)}"
        )
    else:
        reason = (
            f"a table of an unknown layout, with the columns {listed(table.names)}\n"
            "Save the lines below as a file, correct the names and units, and give it to "
            f"--mapping:\n\n{starting_mapping(table.names)}"
        )
    return UnknownFormatError(f"{path}: {reason}")


def listed(names: Sequence[str]) -> str:
    more = len(names) - MAX_LISTED
    return ", ".join(map(quoted, names[:MAX_LISTED])) + f" and {more} more" * (more > 0)


def starting_mapping(names: Sequence[str]) -> str:
    """A mapping file with the columns that their names suggest, and "?" for the others."""
    by_key = {column_key(name): printable(name) for name in reversed(names)}

    def guess(*patterns: str) -> list[str]:
        found = ([n for k, n in by_key.items() if re.fullmatch(p, k)] for p in patterns)
        return [min(matches, key=len, default="?") for matches in found]

    def table(title: str, guessed: list[str], units: str, known: list[Signal]) -> str:
        """The firmware's own variables come with their units."""
        signal = next((s for s in known if set(map(column_key, s.columns)) <= set(by_key)), None)
        if signal and all(map(str.isalpha, signal.columns)):
            signal = None
        columns = [by_key[column_key(name)] for name in signal.columns] if signal else guessed
        key = "columns" if title not in ("time", "thrust") else "column" * (len(columns) == 1)
        value = json.dumps(columns[0] if key == "column" else columns, ensure_ascii=False)
        unit = signal.unit if signal else units.partition(",")[0]
        lines = [f"[{title}]", f"{key or 'motors'} = {value}", f'unit = "{unit}"  # {units}']
        return "\n".join(lines + ["pitch_negated = true"] * getattr(signal, "pitch_negated", False))

    def known(quantity: str) -> list[Signal]:
        return [signal for layout in KNOWN_LAYOUTS for signal in getattr(layout, quantity)]

    position = guess(*(f"(p|t|.*pos(ition)?)?{axis}(m|cm|mm)?" for axis in "xyz"))
    if "?" in position:
        position = guess("east", "north", "up")
    attitude = guess(*(f".*(q|quat|orientation){axis}" for axis in "xyzw"))
    if "?" in attitude:
        attitude = guess(*(f"{angle}(deg|rad)?" for angle in ("roll", "pitch", "yaw")))
    asked = "(cmd|command|set|setpoint|sp|des|desired|ref|target)"
    command = guess(*(f"{asked}{angle}.*|{angle}{asked}.*" for angle in ("roll", "pitch")))
    commands = table("command", command, "rad, deg", known("command"))
    if '"?"' in commands:
        commands = re.sub("(?m)^", "# ", f"Optional: the PID's roll and pitch commands\n{commands}")
    parts = (
        'frame = "z_up"  # z_up, y_up, z_down',
        table("time", guess("t|.*(time|stamp|tick|date).*"), "s, ms, us, ns", []),
        table("position", position, "m, cm, mm", known("position")),
        table("attitude", attitude, "rad, deg", known("attitude")),
        table(
            "thrust", guess(".*thr(ust|ottle).*"), "counts, share, percent, newton", known("thrust")
        ),
        commands,
    )
    return "\n\n".join(parts)
