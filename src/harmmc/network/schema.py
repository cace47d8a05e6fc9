"""The base of everything a user writes as keys and values, and its errors in plain words."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from harmmc.errors import InputError, suggest

_DECIMAL_COMMA = re.compile(r"\s*[+-]?\d+,\d+([eE][+-]?\d+)?\s*")
_COULD_BE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")


def _as_name(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool):
        return value
    return str(value).strip() if isinstance(value, int | str) else value


def _as_choice(value: Any) -> Any:
    return re.sub("[_ ]", "-", value.strip().lower()) if isinstance(value, str) else value


def _as_number(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("needs a number, not true or false.")
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        if _COULD_BE_THOUSANDS.fullmatch(value):
            raise ValueError(f'"{value}" could be a decimal or thousands. Write it with a point, unquoted.')
        return value.replace(",", ".")
    return value


def _as_list(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _as_order_table(value: Any) -> Any:
    """TOML reads the key `4.5` as a table `4` that holds a key `5`; put it together again."""
    if not isinstance(value, Mapping):
        return value
    flat = {}
    for key, entry in value.items():
        if isinstance(entry, Mapping):
            flat.update({f"{key}.{decimals}": inner for decimals, inner in entry.items()})
        else:
            flat[key] = entry
    return flat


Name = Annotated[str, BeforeValidator(_as_name, json_schema_input_type=str | int)]
Number = Annotated[float, BeforeValidator(_as_number)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_as_number)]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(_as_number)]
Share = Annotated[float, Field(ge=0, le=1), BeforeValidator(_as_number)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_as_list, json_schema_input_type=list[Name] | Name)]
ByOrder = Annotated[dict[Positive, Number], BeforeValidator(_as_order_table)]
AnyCase = BeforeValidator(_as_choice)
"""For `Annotated[Literal[...], AnyCase]`: letter case, and `_` for `-`, do not matter."""
OneOrMany = BeforeValidator(_as_list)
"""For `Annotated[tuple[..., ...], OneOrMany]`: a single value stands for a list of one."""


class Model(BaseModel):
    """Frozen, with no unknown keys, no NaN, and keys in any letter case."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        validate_by_name=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _fold_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        folded = {str(key).strip().lower(): value for key, value in data.items()}
        if len(folded) < len(data):
            raise ValueError("a key is given twice, in different letter case. Remove one.")
        return folded

    @classmethod
    def parse(cls, data: Any, file: Any = None, place: str | None = None, folder: Path = Path()) -> Self:
        """Validate what a user wrote, or raise one InputError. Validators find `folder` in their context."""
        try:
            return cls.model_validate(data, context={"folder": folder})
        except ValidationError as error:
            for cause in (each.get("ctx", {}).get("error") for each in error.errors()):
                if isinstance(cause, InputError) and cause.file:
                    raise cause from None
            raise InputError(_in_words(error, cls), file, place) from None

    def changed(self, **values: Any) -> Self:
        """A validated copy with other values for some keys. None returns a key to its default."""
        keys = {name: field.alias or name for name, field in type(self).model_fields.items()}
        merged = self.written() | {keys.get(key.lower(), key.lower()): v for key, v in values.items()}
        return self.parse({key: value for key, value in merged.items() if value is not None})

    def written(self) -> dict[str, Any]:
        """The keys that differ from their defaults, as plain values for TOML or JSON."""
        return self.model_dump(mode="json", exclude_defaults=True, exclude_none=True)

    def one_of(self, *keys: str) -> str:
        """For validators: which of several ways to give one quantity was used."""
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            found = (
                f"has {' and '.join(given)}; keep only one" if given else f"needs one of {', '.join(keys)}"
            )
            raise ValueError(f"{found}.")
        return given[0]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)


def _follow(model: type[BaseModel], location: tuple[int | str, ...]) -> tuple[list[str], list[str]]:
    """The user's keys along a pydantic location, without its union tags, and the keys allowed at its end."""
    path: list[str] = []
    models = [model]
    for step in location:
        fields = {field.alias or name: field for m in models for name, field in m.model_fields.items()}
        if step in fields:
            path.append(str(step))
            models = list(_models_in(fields[str(step)].annotation))
    return path, [field.alias or name for m in models for name, field in m.model_fields.items()]


def _in_words(error: ValidationError, model: type[BaseModel]) -> str:
    # A misspelt key explains the missing one; of a union's branches, the deepest came nearest.
    first = max(
        error.errors(),
        key=lambda e: (e["type"] == "extra_forbidden", not e["type"].endswith("_type"), len(e["loc"])),
    )
    kind, location, value = first["type"], first["loc"], first["input"]
    if kind == "extra_forbidden":
        path, allowed = _follow(model, location[:-1])
        inside = f" in {'.'.join(path)}" if path else ""
        return f'unknown key "{location[-1]}"{inside}. {suggest(str(location[-1]), allowed)}'
    key = ".".join(_follow(model, location)[0])
    if kind == "missing":
        return f"{key} is missing. Add it." if isinstance(location[-1], str) else f"{key} has too few values."
    if kind == "literal_error":
        choices = re.findall(r"'([^']*)'", first["ctx"]["expected"]) or re.findall(r"\d+", first["msg"])
        return f'{key} cannot be "{value}". {suggest(str(value), choices)}'
    if kind == "value_error":
        return f"{key} {first['msg'].removeprefix('Value error, ')}".strip()
    wanted = re.sub(r"^\w+ should ", "should ", first["msg"]).split(", unable")[0].replace("a valid ", "a ")
    wanted = re.sub(r"dictionary.*", "table of keys and values", wanted).replace("tuple", "list")
    return f"{key} {wanted.replace('a integer', 'a whole number')}, not {value!r:.60}.".strip()
