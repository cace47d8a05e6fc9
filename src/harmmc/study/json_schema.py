"""The JSON Schema of study files, made from the models that read them.

It describes the canonical spelling. The reader also takes other letter case and quoted numbers, and
checks what a schema cannot, such as names and keys that exclude each other.
"""

from typing import Any

from pydantic import Field, create_model
from pydantic.json_schema import GenerateJsonSchema

from harmmc.network import ELEMENT_TYPES, Bus
from harmmc.network.schema import Model, OneOrMany
from harmmc.study.network_sections import Change, NetworkSection
from harmmc.study.sections import GEOMETRY_SECTIONS, LIST_SECTION_TYPES, SECTION_TYPES, Header

Schema = dict[str, Any]
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}
_SOURCE_FILE = (
    "A CSV table in place of `amps`, `pu` or `pct`: `order`, one of those, and optionally `angle_deg`."
)


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and titles would only repeat the keys."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        made = super().default_schema(schema)
        if isinstance(schema.get("default"), Model):
            made.pop("default")
        return {key: value for key, value in made.items() if value is not None}

    def function_before_schema(self, schema: Any) -> Schema:
        made = super().function_before_schema(schema)
        if schema["function"]["function"] is OneOrMany.func and "items" in made:
            return {"anyOf": [made, made["items"]]}
        return made

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def sort(self, value: Any, parent_key: str | None = None) -> Any:
        return value


def study_schema() -> Schema:
    listed = {"bus": Bus, **ELEMENT_TYPES, "change": Change}
    sections: dict[str, Any] = {"network": NetworkSection | None}
    sections |= {name: list[model] | None for name, model in listed.items()}  # type: ignore[valid-type]
    sections |= {name: model | None for name, model in SECTION_TYPES.items()}
    sections |= {name: list[model] | None for name, model in LIST_SECTION_TYPES.items()}  # type: ignore[valid-type]
    fields: dict[str, Any] = {name: (kind, Field(None)) for name, kind in sections.items()}
    study = create_model("Study", __base__=Header, **fields)
    made = study.model_json_schema(schema_generator=_ForToml)
    definitions = dict(sorted(made.pop("$defs").items()))  # Their order depends on what was built before.
    _add_indirections(made["properties"], definitions)
    for definition in definitions.values():
        definition.pop("title", None)
        for key in definition["properties"].values():
            _tidy(key)
    about = {"title": "harmmc study", "description": "A study file of harmmc."}
    return {"$schema": _ForToml.schema_dialect, **made, **about, "$defs": definitions}


def _tidy(key: Schema) -> None:
    """Pydantic leaves bounds that follow a validator under its own names."""
    for own, standard in _BOUNDS.items():
        if own in key:
            key[standard] = key.pop(own)
    if any("items" in option for option in key.get("anyOf", [key])):
        key |= {f"{end}Items": key.pop(f"{end}Length") for end in ("min", "max") if f"{end}Length" in key}
    if "const" in key:
        key["enum"] = [key.pop("const")]
    if "load-model" in key.get("enum", ()):  # Spelt like the key that it stands for, too.
        key["enum"].insert(0, "load_model")
    for inner in (*key.get("anyOf", ()), key.get("items"), key.get("additionalProperties")):
        if isinstance(inner, dict):
            _tidy(inner)


def _add_indirections(sections: Schema, definitions: Schema) -> None:
    """The files and names that are replaced by their contents before the models see them."""
    line = definitions["Line"]["properties"]
    for kind in GEOMETRY_SECTIONS:
        sections[kind] = {
            "type": "object",
            "additionalProperties": {"$ref": line[kind]["$ref"]},
            "description": f'Named tables, [{kind}.NAME], which lines use as `{kind} = "NAME"`.',
        }
        _or_text(line[kind])
    for element in ELEMENT_TYPES.values():
        if impedance := definitions[element.__name__]["properties"].get("impedance"):
            _or_text(impedance)
            impedance["description"] += " A table, or the name of a CSV file."
    definitions["Source"]["properties"]["file"] = {"type": "string", "description": _SOURCE_FILE}


def _or_text(key: Schema) -> None:
    key["anyOf"] = [{"$ref": key.pop("$ref")}, {"type": "string"}]
