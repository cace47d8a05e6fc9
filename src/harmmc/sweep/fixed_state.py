"""The sparse solver on one state of a network, with orders rather than scenarios in its lanes."""

import jax
import numpy as np

from harmmc.engine.batch import Inputs
from harmmc.engine.devices import Devices
from harmmc.engine.request import Request
from harmmc.engine.sparse import SparseSolver
from harmmc.engine.system import GROUND, Scenarios, System, Tables
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.sweep.model import edges_among, series_and_shunt
from harmmc.sweep.terms import term_admittances


def solve_orders(
    matrix: AdmittanceMatrix, request: Request, orders: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The (order, pair) values, and which orders failed the accuracy check."""
    graph = matrix.graph
    edges = edges_among(np.c_[graph.from_bus, graph.to_bus][graph.is_branch])
    series, shunt = series_and_shunt(graph, np.arange(len(graph.on)), matrix.pi(orders), edges)
    tables = Tables(series[None], shunt[None], shunt[None][:0], np.zeros((1, 1, len(orders)), complex), None)
    system = System(graph.bus_count, edges, np.full((1, 1, 2), GROUND), edges[:0], term_admittances, tables)
    intact = Scenarios(np.zeros(1, np.int32), np.zeros((0, 1)), np.zeros((0, 1), np.int32), None)
    solver = SparseSolver(system, request, Devices(Devices.of_kind().members[:1]))
    with jax.enable_x64(True):
        batch = solver.kernel(*solver.arguments(Inputs(intact, matrix.dead[:, None])))
        return np.array(batch.values)[..., 0], np.asarray(batch.inaccurate)[:, 0]
