"""`harmmc init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from harmmc.cli.options import Force, Frequency, NetworkSource


def init(
    network: NetworkSource,
    output: Annotated[Path, typer.Option("--output", "-o", help="The study file to write.")] = Path(
        "study.toml"
    ),
    bus: Annotated[
        str | None, typer.Option(help="Study what is near this bus. [default: that of the largest bank]")
    ] = None,
    frequency: Frequency = None,
    force: Force = False,
) -> None:
    """Write a commented first study for a network."""
    from harmmc.commands.init import init as write_study

    path = write_study(network, output, bus=bus, frequency_hz=frequency, force=force)
    quoted = shlex.quote(str(path))
    print(f"Wrote {path}. Read it through, then:\n  harmmc check {quoted}\n  harmmc run {quoted}")
