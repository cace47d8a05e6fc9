"""`harmmc schema`."""

from pathlib import Path
from typing import Annotated

import typer

from harmmc.cli.options import Force


def schema(
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write it to this file. [default: print it]")
    ] = None,
    force: Force = False,
) -> None:
    """Give the JSON Schema with which editors complete study files."""
    from harmmc.commands import schema as command

    made = command.schema(output, force=force)
    if output is None:
        print(command.as_text(made), end="")
    else:
        print(f"Wrote {output}. For editors, make this a study's first line: #:schema {output.as_posix()}")
