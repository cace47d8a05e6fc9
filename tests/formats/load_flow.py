"""The power balance of the load-flow solution that a case file stores, on harmmc's Y at order 1.

The files' injections and voltages are read here, apart from the readers under test.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from harmmc.formats.text import read_text
from harmmc.network import Load
from harmmc.network.matrix import AdmittanceMatrix


@dataclass
class Solution:
    voltage: dict = field(default_factory=dict)
    generation_mva: dict = field(default_factory=dict)
    fixed: set = field(default_factory=set)
    """Slack buses and those of HVDC converters, whose power the file does not state."""
    set_points: set = field(default_factory=set)
    """Buses whose stored voltage may be a control's target rather than the solution."""
    shifts_deg: dict = field(default_factory=dict)


def pwf_lines(path, code):
    lines = [line.ljust(80) for line in read_text(path).split("\n") if not line.startswith("(")]
    inside = False
    for line in lines:
        inside = inside and not line.startswith("99999")
        if inside:
            yield line
        inside = inside or line.startswith(code)


def _number(text):
    return float(text.replace(" ", "") or 0)


def pwf_solution(path):
    solution = Solution(fixed={line[7:12].strip() for line in pwf_lines(path, "DCNV")})
    for line in pwf_lines(path, "DBAR"):
        bus = line[:5].strip()
        solution.voltage[bus] = _number(line[24:28]) / 1000 * np.exp(1j * np.radians(_number(line[28:32])))
        solution.generation_mva[bus] = complex(_number(line[32:37]), _number(line[37:42]))
        if line[7] == "1":
            solution.set_points |= {bus, line[52:58].strip()}
        if line[7] == "2":
            solution.fixed.add(bus)
    solution.set_points |= {line[14:19].strip() for line in pwf_lines(path, "DCER")}
    for line in pwf_lines(path, "DLIN"):
        solution.set_points.add(line[58:64].strip(" -"))
        if _number(line[53:58]):
            solution.shifts_deg["-".join(map(str.strip, (line[:5], line[10:15], line[15:17])))] = -_number(
                line[53:58]
            )
    return solution


def raw_solution(path, converters=()):
    """For versions 32 to 35, with commas and the usual comments."""
    text, solution = read_text(path), Solution()
    version_35 = "BEGIN BUS DATA" in text
    for line in text.split("END OF BUS DATA")[0].split("\n")[3 + version_35 : -1]:
        bus, _, _, kind, _, _, _, size, angle, *_ = map(str.strip, line.split(","))
        solution.voltage[bus] = float(size) * np.exp(1j * np.radians(float(angle)))
        solution.fixed |= {bus} if kind == "3" else set()
    for line in text.split("BEGIN GENERATOR DATA")[1].split("END OF")[0].split("\n")[1:-1]:
        bus, _, mw, mvar, *rest = map(str.strip, line.split(","))
        power = complex(float(mw), float(mvar)) * int(rest[10 + version_35])
        solution.generation_mva[bus] = solution.generation_mva.get(bus, 0) + power
    solution.fixed |= set(converters)
    return solution


def passive_y(network, shifts_deg=None):
    """Y(1) with lumped lines and with no loads or machines, and a mask of the dead buses."""
    network = network.with_settings(line_model="pi", load_model="none", machine_model="none")
    network = replace(network, elements=[e for e in network.elements if not isinstance(e, Load)])
    matrix = AdmittanceMatrix(network)
    dead = np.bincount(islands := matrix.graph.islands(matrix.graph.on))[islands] == 1
    y = matrix.at(1.0) - diags_array(matrix.dead.astype(float))
    series = matrix.pi(np.array([1.0])).series[:, 0]
    for name, angle in (shifts_deg or {}).items():
        k = network.element_index(name)
        ends = [matrix.graph.from_bus[k], matrix.graph.to_bus[k]]
        turned = series[k] * (1 - np.exp(np.array([1j, -1j]) * np.radians(angle)))
        y = y + coo_array((turned, (ends, ends[::-1])), shape=y.shape)
    return y.tocsr(), dead


def _stored(network, solution):
    """Y, the buses to balance, voltages and injections. Buses that the reader added are eliminated."""
    y, dead = passive_y(network, solution.shifts_deg)
    added = ~_among(network, solution.voltage) & ~dead
    y = (y - y[:, added] @ diags_array(1 / y.diagonal()[added]) @ y[added, :]).tocsr()
    voltage = np.array([solution.voltage.get(bus.name, 0) for bus in network.buses], complex)
    power = np.array([solution.generation_mva.get(bus.name, 0) for bus in network.buses], complex)
    for element in network.elements:
        if isinstance(element, Load) and element.in_service:
            power[network.bus_index(element.bus)] -= complex(element.mw, element.mvar)
    free = np.flatnonzero(~(dead | added | _among(network, solution.fixed)))
    return y, free, voltage, power / network.settings.base_mva


def _among(network, names):
    return np.array([bus.name in names for bus in network.buses])


def mismatch_mva(network, solution):
    """The size of the power that the stored voltages leave unbalanced at each bus."""
    y, free, voltage, power = _stored(network, solution)
    return abs(voltage * (y @ voltage).conj() - power)[free] * network.settings.base_mva


def reactive_mismatch_over_rounding(network, solution):
    """For each bus that is checked, its Mvar mismatch over the most that the file's rounding can cause.

    A .pwf file keeps three decimals of a voltage and as few as two digits of an angle. So the angles are
    solved again from the MW, and the stored magnitudes then have to balance the Mvar.
    """
    y, free, voltage, power = _stored(network, solution)
    for _ in range(6):
        v, current = diags_array(voltage), y @ voltage
        by_angle = (1j * v @ (diags_array(current) - y @ v).conj()).real.tocsr()
        left = voltage * current.conj() - power
        voltage[free] *= np.exp(-1j * spsolve(by_angle[free][:, free].tocsc(), left.real[free]))
    rounding = 0.0005 * abs(voltage) * abs(y).sum(axis=1) + 0.001
    near_control = abs(y) @ _among(network, solution.set_points) > 0
    return {network.buses[k].name: abs(left.imag[k]) / rounding[k] for k in free if not near_control[k]}
