"""The [connection] section: a plant, the bus where it joins the grid, and how the grid's loci are drawn."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from harmmc.network.schema import AnyCase, Model, Name, Names, Number, OneOrMany
from harmmc.study.limits import LimitsChoice
from harmmc.study.orders import Orders, harmonics_among, parse_orders

_WINDOW_AND_STEP = {"polygon": (0.5, 0.1), "sector": (1.0, 1.0)}


class Connection(Model):
    """The connection study of a plant by the locus method."""

    bus: Name
    """Where the plant joins the grid, and where the limits hold."""
    plant: Names = ()
    """The buses on the plant's side, by name or pattern. Whatever touches them is the plant's."""
    plant_elements: Names = ()
    """The plant's elements on the connection bus itself, such as a filter, by name, pattern or kind."""
    orders: Orders | None = None
    """The harmonics to study, where the plant has current; by default the integer orders of [observe]."""
    locus: Annotated[Literal["polygon", "sector"], AnyCase] = "polygon"
    """A convex polygon, or an annular sector."""
    window_orders: Number | None = Field(None, ge=0, le=1.5)
    """The locus of h covers h ± this; by default 0.5 for a polygon and 1 for a sector."""
    step_orders: Number | None = Field(None, ge=0.001)
    """The step within that window; by default 0.1 for a polygon and 1 for a sector."""
    bands: Annotated[tuple[Orders, ...], OneOrMany] = ()
    """Ranges of harmonics that share one locus, such as `["11:25", "26:50"]`."""
    max_vertices: int | None = Field(None, ge=4)
    """A polygon grows until it has no more vertices than this. It still encloses every point."""
    trim_pct: Number = Field(0.0, ge=0, le=50)
    """Share of each harmonic's points left out: half of it the lowest magnitudes, half the highest."""
    compare: Annotated[Literal["load-model", "none"], AnyCase] = "none"
    """`load_model` gives each load model its own loci and verdict; otherwise one locus encloses them all."""
    limits: LimitsChoice = "ons-individual"
    """Voltage limits: a built-in name, a table, or a CSV file."""
    summation: Annotated[Literal["auto", "iec", "phasor"], AnyCase] | None = None
    """How the plant's sources add; by default as in [observe]."""
    plant_samples: int = Field(1024, ge=1, le=16384)
    """How many states of the plant are sampled when it has tolerances, random sources or more states."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.plant and not self.plant_elements:
            raise ValueError(
                "names no plant. List its buses in plant, or its elements on the connection bus in "
                "plant_elements."
            )
        if self.max_vertices and self.locus == "sector":
            raise ValueError('has max_vertices, which a sector does not take. Use locus = "polygon".')
        taken: set[int] = set()
        for band in self.bands:
            orders = parse_orders(band)
            if len(harmonics_among(orders)) < len(orders) or (np.diff(orders) != 1).any():
                raise ValueError(f'has the band "{band}". Write a band as whole orders from 2, like "11:25".')
            if shared := taken & set(harmonics_among(orders).tolist()):
                raise ValueError(f"has order {min(shared)} in two bands. Keep it in one.")
            taken.update(harmonics_among(orders).tolist())
        return self

    @property
    def window(self) -> tuple[float, float]:
        """Its half-width and its step, in orders."""
        half, step = _WINDOW_AND_STEP[self.locus]
        half = half if self.window_orders is None else self.window_orders
        return half, min(self.step_orders or step, half or step)

    @property
    def offsets(self) -> np.ndarray:
        """The orders of a window, counted from its harmonic, which is the middle one."""
        half, step = self.window
        upwards = np.r_[np.arange(0, half, step), half]
        return np.unique(np.round(np.r_[-upwards, upwards], 10))

    def bands_of(self, harmonics: np.ndarray) -> list[tuple[int, int]]:
        """The first and last order of each locus that these harmonics need, rising."""
        bands = [(int(orders[0]), int(orders[-1])) for orders in map(parse_orders, self.bands)]
        return sorted({next((b for b in bands if b[0] <= h <= b[1]), (h, h)) for h in harmonics.tolist()})
