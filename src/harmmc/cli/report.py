"""`harmmc report`."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a study.")],
    figures: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="Also save every figure, as png or svg.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that harmmc did not write.")] = False,
) -> None:
    """Rebuild report.html from the results in a folder."""
    from harmmc.commands.report import rebuild_report

    page, *pictures = rebuild_report(folder, figures, force=force)
    for picture in pictures:
        print(f"Wrote {picture}")
    print(f"Report: {page}")
