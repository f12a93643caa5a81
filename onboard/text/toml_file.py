"""TOML files checked against a msgspec type, with errors that name the key and the cure."""

import difflib
import math
import re
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from models.errors import InputError
from models.files import read_bytes
from onboard.text.decoding import INVISIBLE, LEGACY_ENCODING, encoding_of, quoted, require_text

T = TypeVar("T")

MAX_TOML_BYTES = 1_000_000
MAX_NESTING = 16
# The parser's time and memory grow with the square of a dotted key's length.
_LONG_DOTTED_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}"""
)
_STRING_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)|[^\S\n\t ]""")
_SYNTAX_HINTS = (
    (r"^```", "remove the lines with ```"),
    (r"[“”„‘’]", 'use straight quotes (")'),
    (r"[−–]", "use the keyboard's minus sign (-)"),
    (r"=\s*[+-]?\d+,\d", "write numbers with a decimal point"),
    (r'"[^"]*\\', "write paths with / or in 'single quotes'"),
    (r"=\s*[A-Za-z]", 'put text in "quotes", and write true and false in lower case'),
)


def load_toml(path: Path, struct_type: type[T]) -> T:
    """The file at `path` as a `struct_type`."""
    return convert_table(read_toml(path), struct_type, str(path))


def read_toml(path: Path) -> dict[str, Any]:
    """The file's content, in whatever encoding and with whatever line ends it was saved."""
    content = read_bytes(path, MAX_TOML_BYTES)
    require_text(path, content)
    encoding = encoding_of(content)
    text = re.sub(r"\r+\n?", "\n", content.decode(encoding, errors="replace"))
    text = text.translate(dict.fromkeys(map(ord, INVISIBLE)))
    text = _STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    too_deep = InputError(f"{path}: nested deeper than {MAX_NESTING} levels; check the file")
    if _LONG_DOTTED_KEY.search(text):
        raise too_deep
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path}: not valid TOML: {_explain_syntax(error, text)}") from None
    for depth, place, value in _leaves(table, "", 0):
        if depth > MAX_NESTING:
            raise too_deep
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{path}: {quoted(place)} is {value}; give a finite number")
        guessed = encoding == LEGACY_ENCODING or "\ufffd" in str(value)
        if isinstance(value, str) and guessed and not value.isascii():
            raise InputError(
                f"{path}: {quoted(place)} is ambiguous: the file is not in Unicode, and its "
                f"letters differ from one code page to the next; save it as UTF-8"
            )
    return table


def convert_table(table: dict[str, Any], struct_type: type[T], source: str) -> T:
    """`table` as a `struct_type`. Errors begin with `source`."""
    try:
        _check_names(table, inspect.type_info(struct_type), "")
        return msgspec.convert(table, struct_type)
    except msgspec.ValidationError as error:
        problem, _, place = str(error).partition(" - at `$.")
        problem = problem.replace("`object`", "a table").replace("Object missing", "missing")
        problem = problem.replace("required field", "the key").replace(" | null", "")
        if re.search(r"`(int|float|bool)`, got `str`", problem):
            problem += "; write the value without quotes"
        where = f"{place.rstrip('`')}: " if place else ""
        raise InputError(f"{source}: {where}{problem[:1].lower()}{problem[1:]}") from None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for a `word` that is not among the `known` ones."""
    names = {name.casefold(): name for name in known}
    nearest = difflib.get_close_matches(word[:100].casefold(), names, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean {names[nearest[0]]!r}?"
    return f"use one of {', '.join(names.values())}"


def _explain_syntax(error: ValueError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line[:200]))
    return f"{str(error)[:200]} in {quoted(line)}; {next(hints, 'write one key = value a line')}"


def _leaves(value: Any, place: str, depth: int) -> Iterator[tuple[int, str, Any]]:
    if depth <= MAX_NESTING and isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, f"{place}.{key[:100]}".lstrip("."), depth + 1)
    elif depth <= MAX_NESTING and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _leaves(item, f"{place}[{index}]", depth + 1)
    else:
        yield depth, place, value


def _check_names(value: Any, expected: inspect.Type, place: str) -> None:
    """Refuse unknown keys, choices and versions more helpfully than msgspec would."""
    if isinstance(expected, inspect.UnionType):
        options = [kind for kind in expected.types if not isinstance(kind, inspect.NoneType)]
        if len(options) > 1 and isinstance(value, dict):
            _check_tag(value, options, place)
            options = [kind for kind in options if _takes_table(kind, value)]
        if len(options) == 1:
            _check_names(value, options[0], place)
    elif isinstance(expected, inspect.StructType) and isinstance(value, dict):
        _check_keys(value, expected, place)
    elif isinstance(expected, inspect.CollectionType) and isinstance(value, list):
        for index, item in enumerate(value):
            _check_names(item, expected.item_type, f"{place}[{index}]")
    elif isinstance(expected, inspect.LiteralType) and value not in expected.values:
        known = [str(choice) for choice in expected.values]
        if isinstance(value, str) and value in known:
            return  # only its type is wrong
        if place == "version":
            raise msgspec.ValidationError(
                f"the file has version {quoted(str(value))}, and this dgpmpc reads version "
                f"{', '.join(known)}; upgrade dgpmpc"
            )
        raise msgspec.ValidationError(
            f"{place}: unknown value {quoted(str(value))}; {suggestion(str(value), known)}"
        )


def _check_tag(table: dict[str, Any], options: list[inspect.Type], place: str) -> None:
    tagged = [kind for kind in options if isinstance(kind, inspect.StructType) and kind.tag]
    if tagged and (key := tagged[0].tag_field) in table:
        tags = inspect.LiteralType(tuple(str(kind.tag) for kind in tagged))
        _check_names(table[str(key)], tags, f"{place}.{key}")


def _takes_table(kind: inspect.Type, table: dict[str, Any]) -> bool:
    return isinstance(kind, inspect.StructType) and (
        kind.tag_field is None or table.get(kind.tag_field) == kind.tag
    )


def _check_keys(table: dict[str, Any], struct: inspect.StructType, place: str) -> None:
    fields = {field.encode_name: field.type for field in struct.fields}
    # The version first: a newer file has keys that are unknown here.
    for key in sorted(table, key=lambda key: key != "version"):
        if key in fields:
            _check_names(table[key], fields[key], f"{place}.{key}".lstrip("."))
        elif key != struct.tag_field:
            homes = [
                f"move it under [{name}]"
                for name, kind in fields.items()
                if isinstance(kind, inspect.StructType)
                and any(field.encode_name == key for field in kind.fields)
            ]
            cure = " or ".join(homes) or suggestion(key, fields)
            within = f" in [{place}]" if place else ""
            raise msgspec.ValidationError(f"unknown key {quoted(key)}{within}; {cure}")
