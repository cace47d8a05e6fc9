"""An output folder's files: one writer at a time, each moved in whole, and nobody else's replaced."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from harmmc.errors import InputError
from harmmc.sweep.durable import flush, remove, replacing
from harmmc.sweep.job import Interrupted
from harmmc.sweep.store import PRIVATE, result_attributes

REPORT = "report"
"""The owner of the page and its pictures, which are made again from the results."""
FORCE_HINT = "Choose another --output, or add --force to replace"


class Files:
    """Write into `staging`, then `publish`. `.harmmc/files.json` lists what each command has published."""

    def __init__(self, path: Path, force: bool) -> None:
        self.path, self.force = path, force
        self.private = path / PRIVATE
        self.staging = self.private / "staging"
        self._list = self.private / "files.json"
        self._owned: dict[str, list[str]] = read_json(self._list)

    def refuse_foreign(self, names: Iterable[str]) -> None:
        listed = {name for owned in self._owned.values() for name in owned}
        for name in names:
            path = self.path / name
            is_ours = result_attributes(path) if path.is_dir() else name in listed
            if (path.exists() or path.is_symlink()) and not is_ours and not self.force:
                raise Interrupted(
                    f"harmmc did not write this, and would overwrite it. {FORCE_HINT} it.", path
                )

    def publish(self, owner: str) -> None:
        staged = sorted(self.staging.iterdir())
        self.refuse_foreign(path.name for path in staged)
        self._owned[owner] = sorted({*self._owned.get(owner, ()), *(path.name for path in staged)})
        write_json(self._list, self._owned)
        for path in staged:
            flush(path)
            if (self.path / path.name).is_dir():
                self.discard(self.path / path.name)
            path.replace(self.path / path.name)
        flush(self.path)

    def withdraw(self, owners: Iterable[str]) -> None:
        """Delete what these have published."""
        names = {name for owner in owners for name in self._owned.pop(owner, ())}
        for path in list(self.path.iterdir()):
            if path.name in names and not path.is_dir():
                path.unlink()
        write_json(self._list, self._owned)

    def discard(self, path: Path) -> None:
        """Out of sight in one step: a half-deleted zarr group would open, with holes."""
        if path.exists() or path.is_symlink():
            remove(self.private / "discarded")
            remove(path.rename(self.private / "discarded"))


@contextmanager
def open_files(path: Path, force: bool = False) -> Iterator[Files]:
    """Lock a folder. If nothing comes to be published, nothing is left behind."""
    with _locked(path):
        files = Files(path, force)
        remove(files.staging)
        files.staging.mkdir()
        try:
            yield files
        finally:
            with suppress(OSError):
                remove(files.staging)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The operating system releases the lock however the process ends."""
    if path.exists() and not path.is_dir():
        raise InputError("this is a file. Give a folder for --output.", path)
    private = path / PRIVATE
    missing = [each for each in (private, *private.parents) if not each.exists()]
    lock = FileLock(private / "lock", timeout=0)
    try:
        private.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            "another run is writing here. Wait for it, or choose another --output.", path
        ) from None
    except OSError as error:
        raise InputError(f"cannot be written ({error.strerror}). Choose another --output.", path) from None
    try:
        yield
    finally:
        is_unused = missing and [each.name for each in private.glob("*")] == ["lock"]
        if is_unused:
            with suppress(OSError):  # While it is held, so that no other run has taken it.
                (private / "lock").unlink()
        lock.release()
        if is_unused:
            with suppress(OSError):
                for each in missing:
                    each.rmdir()


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


def write_json(path: Path, content: dict[str, Any]) -> None:
    with replacing(path) as file:
        file.write(json.dumps(content, indent=1).encode())
