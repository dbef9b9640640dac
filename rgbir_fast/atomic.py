"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rgbir_fast.errors import RgbirError


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a draft to write. It takes the name `path` only if the block finishes."""
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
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
