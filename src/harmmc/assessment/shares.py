"""Each source's share of a voltage or a current."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.measures import Record, Variables, spread, variable
from harmmc.sweep.injections import Injections
from harmmc.sweep.job import Totals
from harmmc.sweep.statistics import squared_magnitude

_CANCELLED = 1e-18
"""A mean square this far below those of its parts is rounding, and has no shares."""


def split_square(injections: Injections, parts: Any, total: Any) -> Any:
    """(2, source, harmonic, place, scenario): each source's part of `total`², and its square alone.

    `parts` is what one unit of each source causes, (harmonic, place, source, scenario).
    """
    units, squared, total = injections.units[:, None], squared_magnitude(parts), total[:, :, None]
    if injections.summation == "phasor":
        along = (units * parts * (units * parts).sum(axis=2, keepdims=True).conj()).real
        alone = units**2 * squared
    else:
        exponents = injections.exponents[:, None, None, None]
        ratio = jnp.where(total > 0, squared / total**2, 0.0)
        terms = units * jnp.exp(exponents / 2 * jnp.log(ratio))
        along, alone = terms * total**2, units ** (2 / exponents) * squared
    return jnp.moveaxis(jnp.stack([along, alone]), 3, 1)


@dataclass(frozen=True, eq=False)
class Shares(Record):
    """Folds `split_square`. `dims` is the place, and `name` the quantity with `_share` after it."""

    active: np.ndarray
    units: str
    total_name: str
    """Of the quantity over all harmonics."""

    def variables(self, totals: Totals) -> Variables:
        along, alone = np.moveaxis(self.mean.result(totals), 1, -1)
        text, place = self.long_name, self.dims[0]

        def share(along: np.ndarray, alone: np.ndarray) -> np.ndarray:
            whole = along.sum(axis=-1, keepdims=True)
            return (
                100 * along / np.where(whole > _CANCELLED * alone.sum(axis=-1, keepdims=True), whole, np.nan)
            )

        by_harmonic = spread(share(along, alone), self.active, np.nan).swapaxes(0, 1)
        own = spread(np.sqrt(alone), self.active, 0 * alone[0]).swapaxes(0, 1)
        dims, overall = (place, "harmonic", "source"), share(along.sum(axis=0), alone.sum(axis=0))
        return {
            self.name: variable(dims, by_harmonic, "%", f"share of the mean square {text}"),
            self.name.replace("share", "alone"): variable(
                dims, own, self.units, f"rms {text} from this source alone"
            ),
            f"{self.total_name}_share": variable(
                (place, "source"), overall, "%", f"share of the mean square {text}, all orders"
            ),
        }
