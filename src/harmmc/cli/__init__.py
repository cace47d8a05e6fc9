"""The command line: arguments in, one library call, text out. Heavy imports wait until a command runs."""

import sys
from importlib import import_module
from typing import Annotated

import typer

from harmmc import __version__
from harmmc.errors import InputError

COMMANDS = (
    *("example", "init", "check", "scan", "run", "explain", "connect"),
    *("place", "design", "simulate", "report", "export", "convert", "schema"),
)
BAD_INPUT = 2

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"harmmc.cli.{_name}"), _name))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"harmmc {__version__}")
        raise typer.Exit


@app.callback()
def _harmmc(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Harmonic resonance in power grids, over every switching state. Start with: harmmc example"""


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        app(arguments, prog_name="harmmc")
    except InputError as error:
        print(f"harmmc: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(
            f"harmmc: {where}{error.strerror or error}. Check the path, its permissions and the free space.",
            file=sys.stderr,
        )
        sys.exit(BAD_INPUT)
