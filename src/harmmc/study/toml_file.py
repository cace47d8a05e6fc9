"""A study file as plain sections."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from harmmc.errors import InputError
from harmmc.formats.text import read_text

_WHERE = re.compile(r" \(at (line (\d+))?[^)]*\)$")
_HINTS = {
    r"=\s*-?\d+,\d": "Write decimals with a point, as in 0.5.",
    "[“”‘’]": 'Use straight quotes: "…".',
    r'"[^"]*\\': "Write paths with / or in single quotes.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*\[?\s*[A-Za-z]": 'Put text in quotes, as in name = "C43".',
}


def parse_toml(text: str, path: Path) -> dict[str, Any]:
    """Section names in lower case. No-break spaces, as pasted from a page, are spaces."""
    try:
        return fold_sections(tomllib.loads(text.replace("\u00a0", " ")), path)
    except tomllib.TOMLDecodeError as error:
        where = _WHERE.search(str(error))
        lines = text.split("\n")
        number = int(where[2]) if where and where[2] else len(text.rstrip().split("\n"))
        hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, lines[number - 1]))
        hint = next(hints, "Check its quotes and brackets, and that no key or [section] is given twice.")
        problem = _WHERE.sub("", str(error))
        raise InputError(f"this is not valid TOML ({problem}). {hint}", path, f"line {number}") from None


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), path)


def fold_sections(sections: Mapping[str, Any], path: Path) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for name, content in sections.items():
        key = name.strip().lower()
        if key in folded and not (isinstance(content, list) and isinstance(folded[key], list)):
            raise InputError(f"[{name}] is given twice, in different letter case. Join the two.", path)
        folded[key] = folded[key] + content if key in folded else content
    return folded


def entries(sections: Mapping[str, Any], section: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each [[section]] with its keys in lower case, and how a message names it."""
    content = sections.get(section, [])
    for number, entry in enumerate(content if isinstance(content, list) else [content], start=1):
        if not isinstance(entry, dict):
            raise InputError(f"{section} must be a section. Write [[{section}]], with its keys below.")
        folded = {key.strip().lower(): value for key, value in entry.items()}
        name = folded.get("name")
        place = f'[[{section}]] "{name}"' if isinstance(name, str | int) else f"[[{section}]] number {number}"
        if len(folded) < len(entry):
            raise InputError("a key is given twice, in different letter case. Remove one.", place=place)
        yield place, folded
