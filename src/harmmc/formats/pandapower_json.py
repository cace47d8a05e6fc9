"""What `pandapower.to_json` writes, read as plain data: no module or class that it names is imported."""

import json
from pathlib import Path
from typing import Any

from harmmc.errors import InputError, located
from harmmc.formats.pandapower_net import network_of
from harmmc.formats.pandapower_records import Tables
from harmmc.formats.text import read_text
from harmmc.network import Network


def read_pandapower_json(path: Path) -> Network:
    text = read_text(path)
    with located(path):
        net = _unwrapped(_parsed(text))
        if not isinstance(net, dict) or not isinstance(net.get("bus"), dict):
            raise InputError("is not a pandapower network. Save one with pandapower.to_json.")
        return network_of(_JsonTables(net), path.name)


def _parsed(text: str, place: str | None = None) -> Any:
    try:
        return json.loads(text, parse_int=lambda digits: int(digits) if len(digits) < 19 else float(digits))
    except json.JSONDecodeError as error:
        problem = f"is cut short or garbled ({error.msg.removesuffix(' at')}). Save it again."
        raise InputError(problem, place=place or f"line {error.lineno}") from None
    except RecursionError:
        raise InputError("is nested too deeply to be a pandapower network.", place=place) from None


def _unwrapped(value: Any, place: str | None = None) -> Any:
    """pandapower wraps each object with its class, and stores tables as JSON within JSON."""
    if not isinstance(value, dict) or "_object" not in value:
        return value
    return _parsed(value["_object"], place) if isinstance(value["_object"], str) else value["_object"]


class _JsonTables(Tables):
    def __init__(self, net: dict[str, Any]) -> None:
        super().__init__(net | {key: _unwrapped(net.get(key), key) for key in ("f_hz", "sn_mva")})

    def _rows(self, table: str) -> list[tuple[Any, dict[str, Any]]]:
        place = f"table {table}"
        frame = _unwrapped(self._net.get(table), place)
        if frame is None:
            return []
        try:
            if "data" in frame:
                rows = zip(frame["index"], frame["data"], strict=True)
                return [(index, dict(zip(frame["columns"], row, strict=True))) for index, row in rows]
            indices: Any = next(iter(frame.values()), {})
            return [(json.loads(k), {name: cells[k] for name, cells in frame.items()}) for k in indices]
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError("is not laid out as pandapower writes it. Save it again.", place=place) from None
