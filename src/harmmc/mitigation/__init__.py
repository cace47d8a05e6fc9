"""Filter placement and design. `gradient` is imported on first use, as it needs JAX."""

from typing import Any

__all__ = ["gradient"]


def __getattr__(name: str) -> Any:
    if name != "gradient":
        raise AttributeError(f"module 'harmmc.mitigation' has no attribute {name!r}")
    from harmmc.mitigation.derivatives import gradient

    return gradient
