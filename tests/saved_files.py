"""The same table or TOML text, as different people and programs save it."""

import codecs
import re


def _rows(text):
    return [line.split(",") for line in text.splitlines()]


def _joined(rows, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in rows)


def _with_header(text, change):
    header, _, body = text.partition("\n")
    return change(header) + "\n" + body


def _decimal_commas(text):
    header, *body = _rows(text)
    return [header, *([cell.replace(".", ",") for cell in row] for row in body)]


def _grouped(text):
    def group(cell):
        return re.sub(r"^\d{4,}", lambda whole: f"{int(whole[0]):,}".replace(",", "."), cell)

    return _joined([[group(cell) for cell in row] for row in _decimal_commas(text)], ";")


ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows code page": lambda text: ("# Flug über 20° Neigung\n" + text).encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
}
_LAYOUTS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: _joined(_decimal_commas(text), ";"),
    "grouped digits": _grouped,
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs and decimal commas": lambda text: _joined(_decimal_commas(text), "\t"),
    "quoted decimal commas": lambda text: _joined(
        [[f'"{cell}"' for cell in row] for row in _decimal_commas(text)]
    ),
    "spaces": lambda text: text.replace(",", "  "),
    "padded cells": lambda text: text.replace(",", " , "),
    "upper case": lambda text: _with_header(text, str.upper),
    "spaced header": lambda text: _with_header(text, lambda row: re.sub(r"[_.^]", " ", row)),
    "commented header": lambda text: "# " + text,
    "title": lambda text: "Flight 12, 3 March 2026,,\nsep=,\n\n" + text,
    "units row": lambda text: _with_header(text, lambda row: row + "\ns,m,m,m"),
    "empty rows": lambda text: text.replace("\n", "\n\n,,,\n"),
    "trailing commas": lambda text: text.replace("\n", ",,\n"),
    "reversed columns": lambda text: _joined([row[::-1] for row in _rows(text)]),
    "typographic minus": lambda text: text.replace(",-", ",−"),
    "footer": lambda text: text + "\nexported by a spreadsheet\n",
}
TABLES = ENCODINGS | {
    name: lambda text, change=change: change(text).encode() for name, change in _LAYOUTS.items()
}
