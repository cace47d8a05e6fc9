"""Which study an output folder belongs to, and what a new result displaces.

`.harmmc/COMMAND-HASH` holds the checkpoints of one command of one study.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from harmmc.errors import InputError
from harmmc.study import Study
from harmmc.sweep.durable import flush, flush_tree
from harmmc.sweep.folder_files import FORCE_HINT, REPORT, Files, open_files, read_json, write_json
from harmmc.sweep.job import Interrupted
from harmmc.sweep.store import RESULT_FORMAT, RESULT_OF, result_attributes, result_path

_SECTIONS_OF = {
    "connect": ("connection",),
    "place": ("observe", "placement"),
    "design": ("observe", "connection", "design"),
    "simulate": ("observe", "simulation", "active_filter"),
}
_FILES_OF = {
    "run": (),
    "connect": ("connection*.csv",),
    "place": ("placement*.csv",),
    "design": ("design*.csv",),
    "simulate": ("simulation*.csv",),
    REPORT: ("report.html",),
}
"""For refusing before the work. A name that is missing here is still refused, but only after it."""
_UNFINISHED = "unfinished.json"


def marks(study: Study, command: str) -> dict[str, str]:
    """Whose a result is. The count, the title and the way of computing are left out."""
    return {
        "command": command,
        "title": study.title,
        "scenario_hash": study.digest(),
        "study_hash": study.digest(*_SECTIONS_OF.get(command, ("observe",))),
    }


class Claim:
    """One command's hold on a folder. Nothing that is there is deleted before the new result is whole."""

    def __init__(self, files: Files, study: Study, command: str) -> None:
        self.files, self._study, self._command = files, study, command
        self._marks = marks(study, command)
        self._work = files.private / f"{command}-{self._marks['study_hash'][:16]}"
        self._used: list[Path] = []
        self._created: list[Path] = []
        self.has_result = False
        self._stale = self._check_study()
        patterns = (f"{RESULT_OF[command]}.zarr", *_FILES_OF[command], *_FILES_OF[REPORT])
        files.refuse_foreign(path.name for pattern in patterns for path in files.path.glob(pattern))

    def _check_study(self) -> dict[Path, str]:
        """Refuse another study's work, or with --force return it, with the command that made it."""
        results = [result_path(self.files.path, name) for name in RESULT_OF.values()]
        found = {path: attributes for path in results if (attributes := result_attributes(path))}
        found |= {path.parent: read_json(path) for path in self.files.private.glob(f"*/{_UNFINISHED}")}
        problems = [problem for path, theirs in found.items() if (problem := self._conflict(path, theirs))]
        if not problems:
            return {}
        if not self.files.force:
            raise InputError(f"{problems[0]} {FORCE_HINT} them.", self.files.path)
        commands = {path: str(theirs.get("command")) for path, theirs in found.items()}
        return {
            path: command
            for path, command in commands.items()
            if found[path].get("study_hash") != marks(self._study, command)["study_hash"]
        }

    def _conflict(self, path: Path, theirs: dict[str, Any]) -> str | None:
        version = theirs.get("format_version", RESULT_FORMAT)
        if not isinstance(version, int) or version > RESULT_FORMAT:
            return f"it holds results of format {version}, from a newer harmmc. Upgrade harmmc to use them."
        key = "study_hash" if theirs.get("command") == self._command else "scenario_hash"
        if theirs.get(key) == self._marks[key]:
            return None
        kind = "results" if path.suffix == ".zarr" else "unfinished results"
        holds = f"it holds {kind} of `harmmc {theirs.get('command')}`"
        if theirs.get("title") == self._study.title:
            return f"{holds} for a different version of this study: the study or its network has changed."
        return f'{holds} for another study, "{theirs.get("title")}".'

    def checkpoint_folder(self, key: str) -> Path:
        self._used.append(self._work / key)
        self._created += [path for path in (self._work, self._work / key) if not path.exists()]
        return self._work / key

    def mark_unfinished(self) -> None:
        """From here on there is work to lose."""
        if not (self._work / _UNFINISHED).exists():
            self._work.mkdir(exist_ok=True)
            write_json(self._work / _UNFINISHED, self._marks)

    def publish_result(self, name: str) -> None:
        """Move a staged result into place. All that told of the one before goes first."""
        files = self.files
        staged, target = result_path(files.staging, name), result_path(files.path, name)
        files.refuse_foreign([target.name])
        flush_tree(staged)
        replaced = {self._command} | {
            made_by for path, made_by in self._stale.items() if path.suffix == ".zarr"
        }
        files.withdraw({REPORT, *replaced})
        checkpoints = [path for path in files.private.glob("*-*") if path.name.split("-")[0] in replaced]
        for path in (*self._stale, *checkpoints, target):
            if path != self._work:
                files.discard(path)
        staged.rename(target)
        flush(files.path)
        self._stale, self.has_result = {}, True

    def finish(self) -> None:
        """Publish the tables, and keep only the checkpoints that a higher count would extend."""
        self.files.publish(self._command)
        for path in list(self._work.glob("*")):
            if path not in self._used:
                self.files.discard(path)

    def forget_new_work(self) -> None:
        for path in self._created:
            self.files.discard(path)


@contextmanager
def claimed(path: Path, study: Study, command: str, force: bool) -> Iterator[Claim]:
    """Bad input leaves the folder as it was; any other failure leaves the checkpoints."""
    with open_files(path, force) as files:
        claim = Claim(files, study, command)
        try:
            yield claim
        except InputError as error:
            if not (claim.has_result or isinstance(error, Interrupted)):
                claim.forget_new_work()
            raise
