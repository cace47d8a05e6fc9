"""`harmmc export`."""

from pathlib import Path
from typing import Annotated

import typer

from harmmc.cli.options import Force


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a study.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder or an .nc file.", show_default="DIR")
    ] = None,
    force: Force = False,
) -> None:
    """Write the results in a folder as NetCDF files."""
    from harmmc.commands.export import export as write

    for file in write(folder, output, force=force):
        print(f"Wrote {file}")
