"""Text for the terminal. Nothing is read as markup, so users' names stay as they are."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any


def print_list(heading: str, sentences: Iterable[str]) -> None:
    lines = [f"  - {sentence}" for sentence in sentences]
    if sys.stdout.isatty():
        width = min(shutil.get_terminal_size().columns, 120)
        lines = [
            textwrap.fill(line, width, subsequent_indent="    ", break_on_hyphens=False) for line in lines
        ]
    if lines:
        print(heading, *lines, "", sep="\n")


def print_table(heading: str, table: Any, digits: int = 4) -> None:
    """A pandas DataFrame, without its index."""
    text = table.to_string(index=False, float_format=lambda value: f"{value:.{digits}g}", na_rep="-")
    print(heading, textwrap.indent(text, "  "), "", sep="\n")


def print_result(
    attributes: Mapping[str, Any], output: Path | None, tables: Mapping[str, Any] | None = None
) -> None:
    """How every study command ends: assumptions, tables by heading, then the findings."""
    print(attributes["title"], end="\n\n")
    print_list("Assumptions", attributes["assumptions"])
    for heading, table in (tables or {}).items():
        print_table(heading, table)
    print_list("Findings", attributes["findings"])
    if output is not None:
        print(f"Report: {output / 'report.html'}")
