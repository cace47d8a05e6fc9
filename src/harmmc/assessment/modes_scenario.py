"""Why one scenario is bad at one bus: its scan, its mode, its sensitivities and its sources."""

import numpy as np
import xarray as xr

from harmmc.assessment.causes_gauge import THD, Cell, injected_harmonics
from harmmc.assessment.measures import variable
from harmmc.assessment.modes import dominant_mode, impedance_sensitivities, response
from harmmc.assessment.risk import windows
from harmmc.network import Network
from harmmc.network.circuit import Scales
from harmmc.network.matrix import AdmittanceMatrix
from harmmc.study import Draw, Study, network_of
from harmmc.study.orders import parse_orders
from harmmc.sweep.injections import Injections
from harmmc.sweep.scan import scan_network

_MOST_SCANNED = 600
_NEGLIGIBLE = 1e-7


def scenario_analysis(study: Study, cell: Cell, scenario: Draw) -> xr.Dataset:
    network, studied = network_of(study.space, scenario), parse_orders(study.observe.orders)
    system = AdmittanceMatrix(network)
    scan = scan_network(network, network.buses[cell.bus].name, orders=_scan_orders(studied))
    fundamental = abs(response(system.at(1.0), cell.bus)[cell.bus])
    if cell.kind == "resonance":
        near = np.unique(studied[windows(studied, np.array([cell.harmonic]))])
        order = float(near[np.argmax([abs(response(system.at(h), cell.bus)[cell.bus]) / h for h in near])])
        sources = xr.Dataset()
    else:
        order, sources = _sources(study, cell, scenario, system)
    matrix = system.at(order)
    mode, impedance = dominant_mode(matrix, cell.bus), response(matrix, cell.bus)[cell.bus]
    ranked = np.argsort(-mode.participation.round(12), kind="stable")
    ranked = ranked[mode.participation[ranked] > _NEGLIGIBLE]
    variables = {
        "fundamental_impedance_pu": variable([], fundamental, "pu", "|Z(1)|"),
        "mode_order": variable([], order, "1", "order of the mode and the sensitivities"),
        "mode_order_impedance_pu": variable([], impedance, "pu", "the bus's impedance at that order"),
        "modal_impedance_pu": variable([], mode.impedance_pu, "pu", "inverse of the mode's eigenvalue"),
        "mode_part_pu": variable([], mode.seen_at(cell.bus), "pu", "the mode's part of the bus's impedance"),
        "participation": variable(["mode_bus"], mode.participation[ranked], "1", "share in the mode"),
    }
    own = xr.Dataset(variables, {"mode_bus": np.array([network.buses[k].name for k in ranked])})
    scan = scan[
        [name for name in scan.data_vars if name == "impedance" or str(name).startswith("resonance_")]
    ]
    return xr.merge([scan, own, sources, _sensitivities(network, order, cell.bus)], combine_attrs="override")


def _scan_orders(studied: np.ndarray) -> np.ndarray:
    """Fine enough to show the peaks, even if the study's own grid is not."""
    first, last = min(studied[0], 1.5), np.ceil(studied[-1]) + 1
    least = (last - first) / _MOST_SCANNED
    step = next((each for each in (0.025, 0.05, 0.1, 0.25) if each >= least), least)
    return np.union1d(np.arange(first, last + step / 2, step).round(10), studied[studied % 1 == 0])


def _sources(study: Study, cell: Cell, scenario: Draw, system: AdmittanceMatrix) -> tuple[float, xr.Dataset]:
    """The largest harmonic of the cell, and the voltage that each source alone causes there."""
    harmonics = injected_harmonics(study) if cell.harmonic == THD else np.array([cell.harmonic])
    injections = Injections(study.space, harmonics, study.observe.summation)
    transfer = np.array([response(system.at(h), cell.bus)[injections.buses] for h in harmonics])
    parts = transfer[..., None] * injections.at(scenario)
    largest = int(injections.add_up(parts)[:, 0].argmax())
    alone = 100 * injections.add_up(parts * np.eye(len(injections.names)))[largest]
    voltage = variable(["source"], alone, "%", "harmonic voltage from this source alone")
    return float(harmonics[largest]), xr.Dataset(
        {"source_voltage_pct": voltage}, {"source": injections.names}
    )


def _sensitivities(network: Network, order: float, bus: int) -> xr.Dataset:
    slopes = impedance_sensitivities(network, order, bus)
    ranked = np.argsort(-np.abs(slopes).ravel().round(8), kind="stable")
    ranked = ranked[np.abs(slopes.flat[ranked]) > _NEGLIGIBLE]
    quantities, elements = np.divmod(ranked, slopes.shape[1])
    names = np.array([network.elements[k].name for k in elements], str)
    kinds = np.array(Scales._fields)[quantities]
    return xr.Dataset(
        {"sensitivity": variable(["parameter"], slopes.flat[ranked], "1", "d ln Z / d ln parameter")},
        {
            "parameter": np.array([f"{name} {kind}" for name, kind in zip(names, kinds, strict=True)], str),
            "parameter_element": ("parameter", names),
            "parameter_quantity": ("parameter", kinds),
        },
    )
