"""What harmmc is timed against: OpenDSS and a SciPy loop, each spared all the work that can be spared."""

import math
from collections.abc import Iterator
from itertools import cycle, product

import numpy as np
from opendssdirect import dss
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from harmmc.network import Network
from harmmc.network.circuit import Capacitance, Circuit, Inductance, Parallel, Resistance, Shunt, leaves
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.network.topology import Graph

_WHOLE_MATRIX = 2
_UPDATE_CAPACITORS_IN_PLACE = 2
_SUPERLU = {"diag_pivot_thresh": 1e-3, "relax": 1, "panel_size": 1, "options": {"SymmetricMode": True}}


def _values(circuit: Circuit | None) -> tuple[float, float, float]:
    """R, X and B of a circuit that has at most one of each; 0 for what it lacks."""
    found = {type(leaf): leaf[0] for leaf in leaves(circuit)}
    return found.get(Resistance, 0.0), found.get(Inductance, 0.0), found.get(Capacitance, 0.0)


class OpenDss:
    """A MATPOWER case as one phase on a base of 1 Ω, with 1 A into `bus`. There is one circuit a process."""

    def __init__(self, network: Network, bus: int) -> None:
        self._hz, self._bus = network.settings.frequency_hz, f"b{bus}"
        graph = Graph(network)
        self._lines = {
            k: list(self._element(f"e{k}", port, f"b{graph.from_bus[k]}", f"b{graph.to_bus[k]}"))
            for k, port in enumerate(network.ports)
            if port is not None and graph.on[k]
        }
        dss.Text.Commands(
            [
                "clear",
                f"set DefaultBaseFrequency={self._hz}",
                f"new Circuit.benchmark phases=1 bus1={self._bus}",
                "Vsource.source.enabled=no",
                "set ControlMode=off",
                *(f"new {line}" for lines in self._lines.values() for line in lines),
                f"new Isource.injection phases=1 bus1={self._bus} amps=1",
            ]
        )
        dss.YMatrix.SolverOptions(0)
        self._solve()

    def _series(self, name: str, circuit: Circuit, ends: str) -> Iterator[str]:
        r, x, b = _values(circuit)
        if not b:
            yield f"Reactor.{name} phases=1 {ends} R={r!r} X={x!r}"
        elif r >= 0:
            yield f"Capacitor.{name} phases=1 {ends} R={r!r} cuf={1e6 * b / (math.tau * self._hz)!r}"
        else:  # OpenDSS drops a negative resistance from a capacitor.
            start, end = ends.split()
            yield from self._series(f"{name}r", Resistance(r), f"{start} bus2={name}")
            yield from self._series(name, Capacitance(b), f"bus1={name} {end}")

    def _shunt(self, name: str, circuit: Circuit, bus: str) -> Iterator[str]:
        r, x, b = _values(circuit)
        if not isinstance(circuit, Parallel):
            yield from self._series(name, circuit, f"bus1={bus}")
        elif r > 0 and not b:
            yield f"Reactor.{name} phases=1 bus1={bus} R=0 X={x!r} Rp={r!r}"
        else:
            for k, part in enumerate(circuit.parts):
                yield from self._series(f"{name}p{k}", part, f"bus1={bus}")

    def _element(self, name: str, port: Shunt, start: str, end: str) -> Iterator[str]:
        if isinstance(port, Shunt):
            yield from self._shunt(name, port.circuit, start)
            return
        (r, x, _), (_, charging_x, charging_b) = _values(port.series), _values(port.charging)
        if port.ratio == 1 and x > 0 and not charging_x:
            nf = 1e9 * charging_b / (math.tau * self._hz)
            matrices = f"rmatrix=[{r!r}] xmatrix=[{x!r}] cmatrix=[{nf!r}]"
            yield f"Line.{name} phases=1 bus1={start} bus2={end} {matrices} length=1 rg=0 xg=0"
            return
        if port.ratio == 1:
            yield from self._series(name, port.series, f"bus1={start} bus2={end}")
        else:
            yield (
                f"Transformer.{name} phases=1 buses=[{start} {end}] kvs=[1 1] kvas=[1000 1000] "
                f"taps=[{port.ratio!r} 1] %rs=[{100 * r!r} 0] xhl={100 * x!r} ppm_antifloat=0"
            )
        for bus, share in ((start, 0.5 / port.ratio**2), (end, 0.5)) if port.charging else ():
            half = Capacitance(charging_b * share) if charging_b else Inductance(charging_x / share)
            yield from self._shunt(f"{name}{bus}", half, bus)

    def _set_order(self, order: float) -> None:
        dss.Solution.Frequency(order * self._hz)
        dss.Isource.First()
        dss.Isource.Frequency(order * self._hz)

    def _solve(self) -> complex:
        dss.Solution.SolveDirect()
        dss.Circuit.SetActiveBus(self._bus)
        return complex(*dss.Bus.Voltages())

    def _connect(self, element: int, closed: bool) -> None:
        """Opening terminals, unlike disabling the element, keeps OpenDSS's list of buses."""
        for line in self._lines[element]:
            dss.Circuit.SetActiveElement(line.split()[0])
            for terminal in (1, 2):
                (dss.CktElement.Close if closed else dss.CktElement.Open)(terminal, 0)

    def over_orders(self, orders: np.ndarray) -> Iterator[complex]:
        for order in cycle(orders):
            self._set_order(order)
            yield self._solve()

    def over_outages(self, orders: np.ndarray, branches: list[int]) -> Iterator[complex]:
        """Frequency changes least often, since it makes OpenDSS recompute every element."""
        for order in cycle(orders):
            self._set_order(order)
            for branch in branches:
                self._connect(branch, False)
                dss.YMatrix.BuildYMatrixD(_WHOLE_MATRIX, False)
                z_pu = self._solve()
                self._connect(branch, True)
                yield z_pu

    def over_banks(self, orders: np.ndarray, banks: list[int]) -> Iterator[complex]:
        """Each bank off in turn, by OpenDSS's incremental update of its matrix."""
        dss.YMatrix.SolverOptions(_UPDATE_CAPACITORS_IN_PLACE)
        names = [line.split()[0].split(".")[1] for k in banks for line in self._lines[k] if "cuf" in line]
        for order in cycle(orders):
            self._set_order(order)
            for _, name in product(range(8), names):
                dss.Capacitors.Name(name)
                dss.Capacitors.States([0])
                dss.YMatrix.BuildYMatrixD(_WHOLE_MATRIX, False)
                z_pu = self._solve()
                dss.Capacitors.States([1])
                yield z_pu


def scipy_over_orders(network: Network, bus: int, orders: np.ndarray) -> Iterator[complex]:
    """SuperLU alone: the matrices are assembled and ordered before the first result."""
    admittance = AdmittanceMatrix(network)
    place = splu(admittance.at(orders[0]), permc_spec="MMD_AT_PLUS_A", **_SUPERLU).perm_c
    turn = np.argsort(place)
    matrices = [csc_array(admittance.at(order)[turn][:, turn]) for order in orders]
    current = (turn == bus).astype(complex)
    for matrix in cycle(matrices):
        yield splu(matrix, permc_spec="NATURAL", **_SUPERLU).solve(current)[place[bus]]
