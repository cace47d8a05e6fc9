"""Write docs/study.schema.json, and the tables of keys in docs/study-file.md, from the study's models."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harmmc.commands.schema import as_text, schema
from harmmc.network import ELEMENT_TYPES, Element

Schema = dict[str, Any]
DOCS = Path(__file__).resolve().parent.parent / "docs"
MARKER = "<!-- From here on, `python analysis/study_reference.py` writes this page. -->"

# By the end of a key's name; the longest ending wins.
UNITS = {
    **{"pu": "pu", "pct": "%", "deg": "°", "hz": "Hz", "s": "s", "us": "µs", "per_s": "1/s"},
    **{"kv": "kV", "volts": "V", "amps": "A", "mva": "MVA", "mw": "MW", "kw": "kW", "mvar": "Mvar"},
    **{"ohm": "Ω", "siemens": "S", "mh": "mH", "uf": "µF", "nf": "nF", "mvar_per_mw": "Mvar/MW"},
    **{"km": "km", "m": "m", "mm": "mm", "mm2": "mm²", "ohm_m": "Ω·m"},
    **{"ohm_per_km": "Ω/km", "nf_per_km": "nF/km"},
    **{"per_capacitor_mvar": "price/Mvar", "per_reactor_mvar": "price/Mvar", "per_loss_kw": "price/kW"},
}
BOUNDS = {"minimum": "≥", "exclusiveMinimum": ">", "maximum": "≤", "exclusiveMaximum": "<"}
WORDS = {"string": "text", "integer": "integer", "number": "number", "boolean": "true or false"}
LARGE = 10**6
"""Bounds beyond this only keep numbers within a machine word."""


class Reference:
    def __init__(self, made: Schema) -> None:
        self.definitions, self.sections = made["$defs"], made["properties"]
        self.headings: dict[str, str] = {}
        for section, content in self.sections.items():
            for name in _references(content):
                pattern = {"array": "[[{}]]", "object": "[{}.NAME]"}.get(content.get("type"), "[{}]")
                self.headings[name] = pattern.format(section)
        self.top = list(self.headings)
        self.inner: dict[str, list[str]] = {name: self._name_inner_tables(name) for name in self.top}

    def _name_inner_tables(self, owner: str) -> list[str]:
        """Those first met in `owner`; each is named after the key that holds it."""
        found = []
        for key, content in self.definitions[owner]["properties"].items():
            for name in _references(content):
                if name not in self.headings:
                    self.headings[name] = f"{self.headings[owner]} {key}"
                    found += [name, *self._name_inner_tables(name)]
        return found

    def lines(self) -> Iterator[str]:
        plain = {key: content for key, content in self.sections.items() if not _references(content)}
        yield from ("", "## Above the first section", *self._table(plain, ()))
        elements = [element.__name__ for element in ELEMENT_TYPES.values()]
        shared = {key: self.definitions[elements[0]]["properties"][key] for key in Element.model_fields}
        for owner in self.top:
            if owner == elements[0]:
                yield from ("", "## Keys of every element", *self._table(shared, ()))
            for name in (owner, *self.inner[owner]):
                definition = self.definitions[name]
                keys = {k: v for k, v in definition["properties"].items() if shared.get(k) != v}
                yield from ("", f"{'##' if name == owner else '###'} `{self.headings[name]}`", "")
                yield " ".join(definition["description"].split())
                yield from self._table(keys, definition.get("required", ()))

    def _table(self, keys: Schema, required: Any) -> Iterator[str]:
        yield from ("", "| key | value | unit | default | meaning |", "|---|---|---|---|---|")
        for key, content in keys.items():
            default = "required" if key in required else _as_toml(content.get("default"))
            cells = f"`{key}`", self._value(content), _unit(key), default, content["description"]
            yield "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in cells) + " |"

    def _value(self, content: Schema) -> str:
        if "$ref" in content:
            return f"[table](#{_anchor(self.headings[_references(content)[0]])})"
        if "anyOf" in content:
            options = list(dict.fromkeys(self._value(each) for each in content["anyOf"]))
            if {"text", "integer"} <= set(options):
                return "names" if "list of name" in options else "name"
            single = [option for option in options if f"list of {option}" in options]
            others = [option for option in options if option.removeprefix("list of ") not in single]
            return " or ".join([f"{option} (or a list)" for option in single] + others)
        if "enum" in content:
            return ", ".join(f"`{choice}`" for choice in content["enum"] if choice != "load-model")
        if "prefixItems" in content:
            return f"[{', '.join(self._value(each) for each in content['prefixItems'])}]"
        if "items" in content:
            return f"list of {self._value(content['items'])}"
        if content["type"] == "object":
            inner = content.get("additionalProperties")
            return f"{{ key = {self._value(inner) if isinstance(inner, dict) else 'value'} }}"
        if "minimum" in content:
            content = {key: value for key, value in content.items() if key != "exclusiveMinimum"}
        bounds = [
            f"{sign} {content[k]:g}" for k, sign in BOUNDS.items() if abs(content.get(k, LARGE)) < LARGE
        ]
        return f"{WORDS[content['type']]} {', '.join(bounds)}".strip()


def _references(content: Schema) -> list[str]:
    return list(dict.fromkeys(re.findall(r'"#/\$defs/([^"]+)"', json.dumps(content))))


def _anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _unit(key: str) -> str:
    endings = [ending for ending in UNITS if f"_{key}".endswith(f"_{ending}")]
    return UNITS[max(endings, key=len)] if endings else ""


def _as_toml(value: Any) -> str:
    if value in (None, "", [], {}):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def files() -> dict[Path, str]:
    """What each file should hold."""
    made, page = schema(), DOCS / "study-file.md"
    by_hand = page.read_text("utf-8").partition(MARKER)[0]
    return {
        DOCS / "study.schema.json": as_text(made),
        page: by_hand + "\n".join([MARKER, *Reference(made).lines(), ""]),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_bytes(text.encode())
        print(f"Wrote {path}")
