"""The piecewise linear curve by which an HDR sensor squeezes its range into fewer bits."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Array, Doubles, Floats
from rgbir_fast.errors import RgbirError
from rgbir_fast.text_files import decode_text, read_limited

LARGEST_TABLE = 4 << 20

_HINT = "give knee points as CODE:LINEAR,CODE:LINEAR... or a file with the two on each line"
_NUMBER = re.compile(r"0x[0-9a-f]+|\d+\.?\d*(?:e[+-]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}(?:[,.' \u202f]\d{3})+")


@dataclass(frozen=True, eq=False)
class Curve:
    """From the codes in a file to linear counts. Beyond the last knee it stays level."""

    codes: Doubles
    linear: Doubles

    @classmethod
    def of(cls, knees: ArrayLike | str | os.PathLike[str]) -> Curve:
        if isinstance(knees, str | os.PathLike):
            knees = _read(Path(knees)) if table_file(knees) else _parse(os.fspath(knees))
        try:
            points = np.array(knees, np.float64)
        except (TypeError, ValueError):
            points = np.empty(0)
        if points.shape[1:] != (2,) or not ((points >= 0) & (points <= 2**32)).all():
            raise RgbirError(f"the knee points are not pairs of counts; {_HINT}")
        # Data sheets list either column first. The codes are the one that ends lower.
        points = np.unique(points[:, np.argsort(points.max(0), kind="stable")], axis=0)
        if points[0, 0] > 0:
            points = np.vstack([(0, 0), points])
        codes, linear = points.T
        if len(codes) < 2 or (np.diff(codes) <= 0).any() or (np.diff(linear) < 0).any():
            raise RgbirError(f"the knee points do not rise from one to the next; {_HINT}")
        return cls(codes, linear)

    def __call__(self, samples: ArrayLike) -> Floats:
        values = np.asarray(samples)
        if values.dtype.kind == "u" and values.itemsize <= 2:
            return np.asarray(self._table[values])
        return np.asarray(np.interp(values, self.codes, self.linear), np.float32)

    @cached_property
    def _table(self) -> Array:
        return self(np.arange(1 << 16))


def table_file(knees: str | os.PathLike[str]) -> Path | None:
    """The file that `knees` names, unless it is the points themselves."""
    inline = isinstance(knees, str) and re.match(r"\s*\d[\dA-Fa-fxX.]*\s*:", knees)
    return None if inline else Path(knees)


def _parse(text: str) -> list[list[float]]:
    pairs = [
        pair.split(":") for pair in re.split(r"[,;\s]+", re.sub(r"\s*:\s*", ":", text)) if pair
    ]
    if not all(len(pair) == 2 and all(map(_NUMBER.fullmatch, pair)) for pair in pairs):
        raise RgbirError(f"cannot read the knee points {text[:60]!r}; {_HINT}")
    return [[_number(cell) for cell in pair] for pair in pairs]


def _read(path: Path) -> list[list[float]]:
    try:
        data = read_limited(path, LARGEST_TABLE, _HINT)
    except RgbirError as error:
        raise RgbirError(f"{path} {error}") from None
    points: list[list[float]] = []
    for number, line in enumerate(decode_text(data).splitlines(), 1):
        cells = _cells(line.partition("#")[0])
        numeric = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
        if numeric[:2] == [True, True] and not any(numeric[2:]):  # the rest is remarks
            points.append([_number(cell) for cell in cells[:2]])
        elif cells and (points or sum(numeric) > 1 or re.fullmatch(r"[-+]?\d\S*", cells[0])):
            raise RgbirError(
                f"line {number} of {path} is {line.strip()[:40]!r}; give two counts, code and linear"
            )
    return points


def _cells(line: str) -> list[str]:
    """A line's cells, with spreadsheets' quotes and marks between thousands taken out."""
    mark = next((mark for mark in ";\t|:," if mark in line), " ")
    cells = [
        cell.strip().strip("\"'").strip() for cell in re.findall(rf'\s*"[^"]*"|[^{mark}]+', line)
    ]
    return [
        re.sub(r"\D", "", cell) if _GROUPED.fullmatch(cell) else cell.replace(",", ".")
        for cell in cells
        if cell
    ]


def _number(text: str) -> float:
    return int(text, 16) if text[:2].lower() == "0x" else float(text)
