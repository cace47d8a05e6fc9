"""The guard on single files that a command is asked to write."""

import os
from pathlib import Path

from harmmc.errors import InputError


def refuse_overwrite(
    path: Path, force: bool, *, content: bytes | None = None, named_by: str = "--output"
) -> None:
    """Refuse a file that is in the way, unless it already holds `content`."""
    if force or not os.path.lexists(path):
        return
    if content is not None and path.is_file() and path.read_bytes() == content:
        return
    state = "it already exists" + ("" if content is None else ", and differs")
    raise InputError(f"{state}. Choose another {named_by}, or replace it with --force.", path)
