"""IEEE 519's current limits at the points of common coupling that a study names."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from harmmc.assessment.limits import CHECK_THE_EDITION, current_limits
from harmmc.errors import InputError, located
from harmmc.network import Network
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study import Study
from harmmc.study.observe import CurrentLimit


class Coupling(NamedTuple):
    element: int
    end: int
    demand_pu: float
    individual_pu: np.ndarray
    total_pu: float
    assumption: str


def fault_current_pu(network: Network, bus: int) -> float:
    """At 1 pu, fed by the machines and grid equivalents, with loads and other shunts left out."""
    feeding = [e for e in network.elements if e.supplies or len(e.terminals) == 2]
    feeding = [e.model_copy(update={"goes_out_with": None}) for e in feeding]
    settings = network.settings.model_copy(update={"machine_model": "subtransient", "resistance": {}})
    matrix = AdmittanceMatrix(Network(network.buses, feeding, settings))
    if matrix.dead[bus]:
        raise InputError(f"bus {network.buses[bus].name} is dead as given. Add short_circuit_ratio.")
    return float(1 / abs(splu(matrix.at(1.0)).solve((np.arange(len(matrix.dead)) == bus) + 0j)[bus]))


def couplings(study: Study, harmonics: np.ndarray) -> list[Coupling]:
    with located(study.path, "[observe] current_limits"):
        found = [_coupling(study, entry, harmonics) for entry in study.observe.current_limits]
        if len({each[:2] for each in found}) < len(found):
            raise InputError("one end of an element is listed twice. Keep one.")
    return found


def _coupling(study: Study, entry: CurrentLimit, harmonics: np.ndarray) -> Coupling:
    network = study.network
    element = network.element(entry.element)
    ends = element.terminals
    bus = ends[0] if entry.bus is None else network.bus(entry.bus).name
    if bus not in ends or (entry.bus is None and len(ends) == 2):
        raise InputError(
            f'"{element.name}" needs its point of common coupling. Set bus to {" or ".join(ends)}.'
        )
    site, end = network.site(element), ends.index(bus)
    base_amps = site.base_amps(end)
    demand_pu = (
        entry.demand_amps / base_amps
        if entry.demand_amps
        else (entry.demand_mva or 0) / site.settings.base_mva
    )
    ratio, origin = entry.short_circuit_ratio, "as the study gives it"
    if ratio is None:
        space, index = study.space, network.element_index(element.name)
        cases = [case for case, has in zip(space.cases, space.present[:, index], strict=True) if has]
        ratio = round(min(fault_current_pu(case, network.bus_index(bus)) for case in cases) / demand_pu, 9)
        origin = f"from the fault level of the {'weakest case' if len(cases) > 1 else 'network'} as given"
    individual_pct, total_pct = current_limits(site.kv(end), ratio, harmonics, entry.edition)
    assumption = (
        f"Current limits of IEEE 519-{entry.edition} for {element.name} at bus {bus}: demand current "
        f"{demand_pu * base_amps:.4g} A, I_sc/I_L = {ratio:.4g} {origin}, TDD limit {total_pct:g} %; "
        f"the {CHECK_THE_EDITION}."
    )
    return Coupling(
        network.element_index(element.name),
        end,
        demand_pu,
        individual_pct / 100 * demand_pu,
        total_pct / 100 * demand_pu,
        assumption,
    )
