"""What a network and a scenario space take for granted, in sentences for the output."""

from collections.abc import Sequence

import numpy as np

from harmmc.network import Branch, Grid, Load, Machine, Network, Source
from harmmc.network.circuit import Curve, Shunt, leaves
from harmmc.network.loads import cigre_factor
from harmmc.network.topology import Graph
from harmmc.study.dead_buses import stranded_sources
from harmmc.study.space import ScenarioSpace
from harmmc.study.words import counted, describe_space, listed


def network_assumptions(network: Network, load_models: Sequence[str] = ()) -> list[str]:
    settings = network.settings
    load_models = load_models or [settings.load_model]
    resistance = (
        "follows the study's law where it gives one" if _has_laws(network) else "is constant with frequency"
    )
    return [
        f"Balanced positive-sequence network at {settings.frequency_hz:g} Hz, "
        f"per unit on {settings.base_mva:g} MVA; "
        f"line model {settings.line_model}; load model {', '.join(load_models)}.",
        f"Resistance {resistance}{_curve_exception(network)}; constant resistance exaggerates peaks.",
        *element_assumptions(network, load_models),
        *network.notes,
    ]


def element_assumptions(network: Network, load_models: Sequence[str] = ()) -> list[str]:
    """Those that depend on what the network holds."""
    settings = network.settings
    lines = _machine_assumptions(network) + _load_assumptions(network, load_models or [settings.load_model])
    if settings.undo_long_line_correction:
        lines.append("Per-unit line data is taken as already corrected for length, and that is undone first.")
    if settings.transformer_damping:
        bare = [
            e.name for e in network.elements if isinstance(e, Branch) and e.is_transformer and e.mva is None
        ]
        exception = f", except in {counted(len(bare), 'transformer')} with no mva" * bool(bare)
        lines.append(f"Damping resistances from the rating replace transformers' own resistance{exception}.")
    tabled = [
        f"{e.name} (orders {e.impedance.order[0]:g} to {e.impedance.order[-1]:g})"
        for e in network.elements
        if isinstance(e, Grid | Source) and e.impedance
    ]
    if tabled:
        lines.append(
            "Impedance tables are linear between their orders; beyond them R stays and X goes on as an "
            f"L or a C: {listed(tabled, 5)}."
        )
    dead = [
        bus.name
        for bus, dead in zip(network.buses, Graph(network).dead(), strict=True)
        if dead and not bus.internal
    ]
    if dead:
        lines.append(
            f"Dead as given (no machine or grid equivalent, or no path to ground): bus {listed(dead, 5)}."
        )
    left = [
        e.name
        for e in network.elements
        if e.goes_out_with and e.steps_in_service and not network.element(e.goes_out_with).steps_in_service
    ]
    if left:
        lines.append(f"In service, though what they go out with is not: {listed(left, 5)}.")
    return lines


def _has_laws(network: Network) -> bool:
    return bool(network.settings.resistance) or any(element.resistance for element in network.elements)


def _curve_exception(network: Network) -> str:
    circuits = (port.circuit if isinstance(port, Shunt) else port.series for port in network.ports if port)
    found = any(isinstance(leaf, Curve) for circuit in circuits for leaf in leaves(circuit))
    return ", except where geometry or a table gives it" * found


def _machine_assumptions(network: Network) -> list[str]:
    settings = network.settings
    machines = [e for e in network.elements if isinstance(e, Machine) and e.in_service]
    bare = [machine for machine in machines if machine.x_pu is None]
    if machines and settings.machine_model == "none":
        return ["Machines are left out of the impedance."]
    if not bare:
        return []
    line = f"x″ = {settings.machine_x_pu:g} pu is assumed for {counted(len(bare), 'machine')} with no data"
    bases = {machine.rating_mva(settings) for machine in bare}
    if settings.machine_rating == "estimate":
        return [f"{line}, on a rating estimated as greatest output / 0.85."]
    if len(bases) == 1 and len({machine.output_mva for machine in bare}) > 1:
        offer = 'machine_rating = "estimate" under [network] rates them by their output instead'
        return [f"{line}, all on {bases.pop():g} MVA whatever their output; {offer}."]
    return [f"{line}, each on its own base."]


def _load_assumptions(network: Network, load_models: Sequence[str]) -> list[str]:
    settings = network.settings
    loads = [e for e in network.elements if isinstance(e, Load) and e.in_service]
    models = {*load_models, *(load.model for load in loads if load.model)} - {"none"}
    if not loads or not models:
        return []
    behind = settings.load_stepdown_x_pu or any(load.stepdown_x_pu for load in loads)
    where = (
        "behind a step-down reactance that scales with them"
        if behind
        else "straight on their bus, which overdamps it at transmission level"
    )
    lines = [f"Loads draw their power at {settings.load_voltage} voltage and sit {where}."]
    if passive := [load.name for load in loads if load.mw <= 0 and (load.mw or load.mvar)]:
        lines.append(f"Left out for having no positive MW: {listed(passive, 3)}.")
    cigre = [
        load for load in loads if load.mw > 0 and "cigre" in ([load.model] if load.model else load_models)
    ]
    if negative := [load.name for load in cigre if cigre_factor(load.mw, load.mvar) < 0]:
        lines.append(
            f"The CIGRE model's parallel inductance is negative, and kept so, in {listed(negative, 3)}."
        )
    if "motor" in models:
        lines.append(
            f"The motor model takes {100 * settings.motor_share:g} % of P as motors of "
            f"{settings.motor_x_pu:g} pu, and does not use Q."
        )
    return lines


def space_assumptions(space: ScenarioSpace) -> list[str]:
    lines = [describe_space(space)]
    if space.count > 1:
        lines.append(_likelihoods(space))
    if any(factor.has_weightless_states for factor in space.factors):
        lines.append("Choices of weight 0 count in no probability, maximum or locus.")
    if not space.present[:, np.r_[space.switches, space.outage_elements].astype(int)].all():
        lines.append("Switching or tripping an element that a case lacks leaves that case as it is.")
    by_bus = zip(*(case.buses for case in space.cases), strict=True)
    if uprated := [buses[0].name for buses in by_bus if len({bus.kv for bus in buses} - {None}) > 1]:
        lines.append(
            f"The cases differ in the nominal voltage of bus {listed(uprated, 5)}; "
            "limits, ohms and amperes in the results follow the first that has the bus."
        )
    steps = space.step_counts[:, space.switches]
    if ((steps > 0) & (steps < steps.max(axis=0))).any():
        lines.append("A bank that has fewer steps in one case than a scenario asks for has them all in.")
    leaders = [k for k in space.switches if len(space.network.outage_group(k)) > 1]
    if leaders:
        names = listed([space.network.elements[k].name for k in leaders], 5)
        lines.append(f"Switching {names} leaves in service what an outage would take along.")
    if stranded := stranded_sources(space):
        lines.append(f"On a dead bus in every scenario, and so injecting nothing: {listed(stranded, 5)}.")
    for case in space.cases:
        own = network_assumptions(case, space.load_models)
        lines += [f"{case.name}: {line}" for line in own] if len(space.cases) > 1 else own
    return lines


def _likelihoods(space: ScenarioSpace) -> str:
    line = "Choices are independent of each other, and equally likely unless the study weights them"
    if not space.outage.depth:
        return f"{line}."
    out = 1 - space.outage.probability(np.zeros(1, int))[0]
    return f"{line}; something is out with a probability of {100 * out:.3g} %."
