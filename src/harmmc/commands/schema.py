"""`schema`: the JSON Schema of study files, for editors."""

import json
from pathlib import Path
from typing import Any

from harmmc.errors import InputError
from harmmc.study.json_schema import study_schema


def schema(output: str | Path | None = None, *, force: bool = False) -> dict[str, Any]:
    """The JSON Schema of study files, also written to the file `output` if that is given."""
    made = study_schema()
    if output is not None:
        path, text = Path(output), as_text(made)
        if path.exists() and not force and path.read_bytes() != text.encode():
            raise InputError(
                "it is there already, and differs. Choose another --output, or use --force.", path
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    return made


def as_text(made: dict[str, Any]) -> str:
    return json.dumps(made, indent=1) + "\n"
