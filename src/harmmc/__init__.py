"""harmmc: a Monte Carlo explorer of harmonic resonance in power grids.

Names are imported on first use, so that the command line starts without JAX.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "errors": ["InputError"],
    "network": [
        *("Network", "Settings", "Bus", "Branch", "Line", "Transformer", "SeriesCapacitor", "Capacitor"),
        *("Reactor", "Resistor", "Filter", "Load", "Machine", "Grid", "Source"),
    ],
    "study": ["Study", "load_study", "load_network"],
    **{
        f"commands.{command}": [command]
        for command in (
            *("scan", "run", "connect", "place", "design", "simulate"),
            *("explain", "init", "example", "check", "convert"),
        )
    },
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'harmmc' has no attribute {name!r}")
    return getattr(import_module(f"harmmc.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
