"""A family of admittance matrices, as plain arrays.

Everything is a term: an admittance between two nodes, or from a node to ground. Arrays that depend on
frequency have the orders on their last axis; those that depend on the scenario have the scenarios there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Complex, Float, Int

GROUND = -1


class Tables(NamedTuple):
    """What depends on the order."""

    series: Complex[np.ndarray, "case edge order"]
    """The constant admittance along each edge."""
    shunt: Complex[np.ndarray, "case node order"]
    """The constant admittance from each node to ground."""
    layers: Complex[np.ndarray, "layer node order"]
    """Admittances to ground that a scenario scales as a whole."""
    outage: Complex[np.ndarray, "outage slot order"]
    """What each outage adds along its `outage_ends`. Outage 0 adds nothing."""
    varying: Any
    """The first argument of `System.varying`."""


class Scenarios(NamedTuple):
    """What depends on the scenario."""

    case: Int[np.ndarray, " scenario"]
    layer_weights: Float[np.ndarray, "layer scenario"]
    outages: Int[np.ndarray, "depth scenario"]
    varying: Any
    """The second argument of `System.varying`."""


Grounded = Bool[np.ndarray, "node scenario"]
"""Nodes that get 1 pu to ground, so that a dead island cannot make the matrix singular."""


@dataclass(frozen=True, eq=False)
class System:
    node_count: int
    edges: Int[np.ndarray, "edge 2"]
    """Every pair of nodes that any term joins, once, the lower first."""
    outage_ends: Int[np.ndarray, "outage slot 2"]
    """Terms to ground come first, one at every node that the outage touches. Unused slots are all GROUND."""
    varying_ends: Int[np.ndarray, "term 2"]
    varying: Callable[[Any, Any], Any]
    """Admittances (term, order, scenario) from arrays shaped (…, order, 1) and (…, 1, scenario)."""
    tables: Tables

    @property
    def order_count(self) -> int:
        return int(self.tables.shunt.shape[-1])


def edge_positions(edges: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Where each pair of `ends`, either way round, is among sorted `edges`; anything for terms to ground."""
    span = edges.max(initial=0) + 1
    return np.searchsorted(edges[:, 0] * span + edges[:, 1], ends.min(axis=-1) * span + ends.max(axis=-1))


def varying_terms(varying: Callable[[Any, Any], Any], by_order: Any, by_scenario: Any) -> Any:
    """`System.varying` for every pair of an order and a scenario."""
    by_order = jax.tree.map(lambda array: array[..., None], by_order)
    return varying(by_order, jax.tree.map(lambda array: array[..., None, :], by_scenario))
