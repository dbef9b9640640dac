"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rgbir_fast.errors import RgbirError

_KEPT = 50  # characters of a name in its draft's, which must fit in 255 bytes
_DRAFT = re.compile(r"\.(.*)\.[0-9a-f]{8}\.part", re.DOTALL)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write. It takes the name `path` only if the block finishes."""
    draft = path.with_name(f".{path.name[:_KEPT]}.{secrets.token_hex(4)}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield draft
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        cause = error.strerror or error
        raise RgbirError(
            f"cannot write {path}: {cause}; choose a folder with room and access"
        ) from None


def discard_drafts(paths: Iterable[Path]) -> None:
    """Remove the drafts of `paths` that a killed process left behind."""
    names: dict[Path, set[str]] = {}
    for path in paths:
        names.setdefault(path.parent, set()).add(path.name[:_KEPT])
    for folder, wanted in names.items():
        with suppress(OSError):
            for entry in folder.iterdir():
                if (match := _DRAFT.fullmatch(entry.name)) and match[1] in wanted:
                    entry.unlink(missing_ok=True)
