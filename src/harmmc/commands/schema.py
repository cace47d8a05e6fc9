"""`schema`: the JSON Schema of study files, for editors."""

import json
from pathlib import Path
from typing import Any

from harmmc.formats.overwriting import refuse_overwrite
from harmmc.study.json_schema import study_schema


def schema(output: str | Path | None = None, *, force: bool = False) -> dict[str, Any]:
    """The JSON Schema of study files, also written to the file `output` if that is given."""
    made = study_schema()
    if output is not None:
        path, text = Path(output), as_text(made)
        refuse_overwrite(path, force, content=text.encode())
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text.encode())
    return made


def as_text(made: dict[str, Any]) -> str:
    return json.dumps(made, indent=1) + "\n"
