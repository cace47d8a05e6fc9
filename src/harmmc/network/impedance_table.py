"""An impedance given as R and X per order."""

from functools import partial
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from harmmc.network.circuit import Curve
from harmmc.network.element import Site
from harmmc.network.schema import Model, Number, Positive


class ImpedanceTable(Model):
    """Linear between its orders; beyond them R stays and X follows the nearest entry as an L or a C.

    In a study, the name of a CSV file with these columns can stand in its place.
    """

    order: tuple[Positive, ...] = Field(min_length=1)
    """Rising orders."""
    r_ohm: tuple[Number, ...] | None = None
    """Resistance at each."""
    x_ohm: tuple[Number, ...] | None = None
    """Reactance at each."""
    r_pu: tuple[Number, ...] | None = None
    """In place of `r_ohm`, on the network's base."""
    x_pu: tuple[Number, ...] | None = None
    """In place of `x_ohm`."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        r_key, x_key = self.one_of("r_ohm", "r_pu"), self.one_of("x_ohm", "x_pu")
        r, x = getattr(self, r_key), getattr(self, x_key)
        if r_key[1:] != x_key[1:]:
            raise ValueError(f"mixes {r_key} with {x_key}. Use one unit for both.")
        if not len(self.order) == len(r) == len(x):
            raise ValueError(f"needs as many values of {r_key} and {x_key} as orders.")
        if any(a >= b for a, b in pairwise(self.order)):
            raise ValueError("has orders that repeat or fall. Sort them, each once.")
        if (0, 0) in zip(r, x, strict=True):
            raise ValueError("has zero impedance at an order. Remove that row.")
        return self

    def curve(self, site: Site, units: int = 1) -> Curve:
        """The impedance of `units` of these in parallel."""
        r, x, base = (self.r_pu, self.x_pu, 1.0) if self.r_pu else (self.r_ohm, self.x_ohm, site.base_ohm())
        return Curve(
            partial(_interpolate, np.array(self.order), (np.array(r) + 1j * np.array(x)) / (base * units))
        )


def _interpolate(known_orders: np.ndarray, known_pu: np.ndarray, order: np.ndarray) -> np.ndarray:
    nearest = np.clip(order, known_orders[0], known_orders[-1])
    z_pu = np.interp(nearest, known_orders, known_pu)
    return z_pu.real + 1j * z_pu.imag * (order / nearest) ** np.sign(z_pu.imag)
