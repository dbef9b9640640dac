"""The camera profile on disk: a TOML file, and its kernels beside it."""

from __future__ import annotations

import codecs
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from pydantic import BaseModel, ConfigDict, ValidationError
from tomlkit.exceptions import TOMLKitError

from rgbir_fast.arrays import Array
from rgbir_fast.atomic import whole_file
from rgbir_fast.errors import RgbirError, suggest

VERSION = 1
LARGEST_PROFILE = 16 << 20
LARGEST_KERNEL_FILE = 1 << 30


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Sensor(_Table):
    pattern: str
    size: tuple[int, int] | None = None
    bit_depth: int | None = None
    black_level: float | None = None
    white_level: float | None = None
    crosstalk: list[list[float]] | None = None
    defects: list[tuple[int, int]] | None = None


class _Noise(_Table):
    shot: float | None = None
    read: float | None = None


class _Lens(_Table):
    kernels: str | None = None
    blur: float | None = None
    defocus: float | None = None


# Each key is also the name of an argument of Camera.
_TABLES: dict[str, type[_Table]] = {"sensor": _Sensor, "noise": _Noise, "lens": _Lens}
_HOME_OF = {key: name for name, table in _TABLES.items() for key in table.model_fields}


def read_profile(path: Path) -> dict[str, Any]:
    """The arguments of Camera that a profile gives."""
    document = _parse(path)
    _check_version(document.pop("version", None))
    arguments: dict[str, Any] = {}
    for name, keys in document.items():
        if name not in _TABLES:
            raise _unknown_key(name, None)
        if not isinstance(keys, dict):
            raise RgbirError(f"{name} is not a table; write [{name}] on a line above its keys")
    for name, table in _TABLES.items():
        arguments |= _read_table(name, table, document.get(name, {}))
    if "kernels" in arguments:
        arguments["kernels"] = _read_kernels(_beside(path, arguments["kernels"]))
    return arguments


def files_of(path: Path) -> list[Path]:
    """A valid profile, and the file of kernels that it names."""
    name = _parse(path).get("lens", {}).get("kernels")
    return [path] if name is None else [path, _beside(path, name)]


def kernel_file(path: Path) -> Path:
    """Where `write_profile` puts a profile's kernels."""
    return path.with_name(f"{path.stem}.kernels.npy")


def write_profile(path: Path, arguments: dict[str, Any]) -> None:
    """Write the arguments of Camera that are not None. Kernels go to NAME.kernels.npy."""
    given = {key: value for key, value in arguments.items() if value is not None}
    kernels = given.get("kernels")
    kernel_path = kernel_file(path)
    if kernels is not None:
        given["kernels"] = kernel_path.name
    document: dict[str, Any] = {"version": VERSION}
    for key, home in _HOME_OF.items():
        if key in given:
            document.setdefault(home, {})[key] = _to_toml(given[key])
    with whole_file(path) as draft:
        draft.write_text(tomlkit.dumps(document), encoding="utf-8")
        if kernels is not None:
            with whole_file(kernel_path) as kernel_draft, kernel_draft.open("wb") as file:
                np.save(file, kernels)


def _beside(profile: Path, name: str) -> Path:
    return profile.parent / name.replace("\\", "/")


def _to_toml(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        rows = tomlkit.array()
        rows.extend(value.tolist())
        return rows.multiline(True)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _parse(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_PROFILE + 1)
    except OSError as error:
        raise RgbirError(f"cannot be read ({error.strerror}); give a profile's path") from None
    if len(data) > LARGEST_PROFILE:
        raise RgbirError(f"is over {LARGEST_PROFILE >> 20} MB; give a camera profile in TOML")
    try:
        return _lower_keys(tomlkit.parse(_decode(data)).unwrap())
    except (TOMLKitError, RecursionError) as error:
        raise RgbirError(f"is not valid TOML ({error}); mend that line") from None


def _decode(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    # A legacy code page can only show in comments and in a file's name, which then is not found.
    text = data.decode(encoding, errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def _lower_keys(table: dict[str, Any]) -> dict[str, Any]:
    lowered: dict[str, Any] = {}
    for key, value in table.items():
        if key.lower() in lowered:
            raise RgbirError(f"{key!r} is given twice, in different letter case; keep one")
        lowered[key.lower()] = _lower_keys(value) if isinstance(value, dict) else value
    return lowered


def _check_version(version: object) -> None:
    if isinstance(version, int) and version > VERSION:
        raise RgbirError(
            f"has format version {version}, and this release reads up to {VERSION};"
            " upgrade rgbir-fast"
        )
    if version != VERSION:
        found = "has no version" if version is None else f"has version {version!r}"
        raise RgbirError(f"{found}; make its first line: version = {VERSION}")


def _unknown_key(key: str, table: str | None) -> RgbirError:
    place = f" in [{table}]" if table else ""
    if key in _HOME_OF:
        return RgbirError(f"unknown key {key!r}{place}; it belongs under [{_HOME_OF[key]}]")
    known = _TABLES[table].model_fields if table else _TABLES
    return RgbirError(f"unknown key {key!r}{place}; {suggest(key, known)}")


def _read_table(name: str, table: type[_Table], keys: dict[str, Any]) -> dict[str, Any]:
    for key in keys:
        if key not in table.model_fields:
            raise _unknown_key(key, name)
        if isinstance(keys[key], bool):  # which pydantic would take for 0 or 1
            raise RgbirError(f"{key} in [{name}] is not a switch; give it a value, or leave it out")
    try:
        return table.model_validate(keys).model_dump(exclude_none=True)
    except ValidationError as error:
        fault = error.errors()[0]
        key = str(fault["loc"][0])
        if key not in keys:
            raise RgbirError(f"[{name}] has no {key}; add it") from None
        raise RgbirError(
            f"{key} in [{name}] holds {fault['input']!r}; {fault['msg'].lower()}"
        ) from None


def _read_kernels(path: Path) -> Array:
    try:
        if path.stat().st_size > LARGEST_KERNEL_FILE:
            raise RgbirError(f"{path} is over {LARGEST_KERNEL_FILE >> 30} GB; use a coarser grid")
        # Mapping checks the header against the file's size, and never unpickles.
        return np.array(np.lib.format.open_memmap(path, mode="r"))
    except RgbirError:
        raise
    except OSError as error:
        raise RgbirError(
            f"cannot read the kernels {path} ({error.strerror}); give their path from the profile"
        ) from None
    except Exception:
        raise RgbirError(f"{path} is not a whole .npy array; write it with numpy.save") from None
