"""The duty of capacitors and filters against their ratings."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np

from harmmc.assessment.limits import CHECK_THE_EDITION
from harmmc.assessment.measures import Measure, Probability, Record, any_along
from harmmc.assessment.port_values import PortValues
from harmmc.errors import InputError, located
from harmmc.network import Capacitor, Filter, Network
from harmmc.network.circuit import Parallel, Scales, Shunt, leaves
from harmmc.network.network import place_of
from harmmc.study import Draw, ElementStates, Study
from harmmc.study.words import listed
from harmmc.sweep.statistics import above, reduce_along, squared_magnitude

LIMITS_PCT = {
    "rms voltage": 110,
    "peak voltage": 120,
    "rms current": 135,
    "kvar": 135,
    "harmonic current": 100,
}
"""The first four are IEEE 18's; the last is against a filter's `rated_amps`."""


def select_banks(study: Study, buses: Sequence[int]) -> list[int]:
    network = study.network
    if study.observe.duty is None:
        observed = {network.buses[bus].name for bus in buses}
        switched = set(study.space.switches)
        return [
            k
            for k, element in enumerate(network.elements)
            if isinstance(element, Capacitor | Filter)
            and element.bus in observed
            and (k in switched or study.space.case_steps[:, k].any())
        ]
    banks: list[int] = []
    with located(study.path, "[observe] duty"):
        for pattern in study.observe.duty:
            found = [
                k for k in network.select([pattern]) if isinstance(network.elements[k], Capacitor | Filter)
            ]
            if not found:
                raise InputError(f'"{pattern}" is no capacitor or filter. List it under currents instead.')
            banks += found
    return list(dict.fromkeys(banks))


def _main_capacitor(port: Shunt, order: np.ndarray, scales: Scales) -> tuple[Any, Any]:
    """Its current for 1 pu at the bus, and its reactance. A conductance beside a bank does not load it."""
    arm = port.circuit.parts[0] if isinstance(port.circuit, Parallel) else port.circuit
    impedance = arm.impedance(order, scales)
    return 1 / np.sqrt(squared_magnitude(impedance)), 1 / (leaves(arm)[0].b_pu * scales.capacitance * order)


def duty_pct(current: Any, voltage: Any, rated_voltage: Any, rated_current: Any, rated_harmonic: Any) -> Any:
    """(rating, …) from a capacitor's currents and voltages (order, …), the fundamental first. Traceable."""
    is_harmonic = (np.arange(len(current)) > 0).reshape(-1, *[1] * (current.ndim - 1))
    terms = voltage**2, voltage, current**2, voltage * current, current**2 * is_harmonic
    sums = reduce_along(*(("sum", term) for term in terms), axis=0)
    return 100 * jnp.stack(
        [
            jnp.sqrt(sums[0]) / rated_voltage,
            sums[1] / rated_voltage,
            jnp.sqrt(sums[2]) / rated_current,
            sums[3] / (rated_voltage * rated_current),
            jnp.sqrt(sums[4]) / rated_harmonic,
        ]
    )


class Duty:
    """Of one step of each bank, in the scenarios where any is in service."""

    def __init__(self, study: Study, positions: Sequence[int], harmonics: np.ndarray) -> None:
        self.study, self.positions = study, positions
        network = study.network
        self.names = [network.elements[k].name for k in positions]
        self.buses = [network.bus_index(network.elements[k].terminals[0]) for k in positions]
        self._states = ElementStates(study.space, positions)
        self._circuit = PortValues(self._states, np.r_[1, harmonics], _main_capacitor, 2, float)
        self._ratings = np.stack([self._ratings_in(*pair) for pair in enumerate(study.space.cases)], axis=-1)
        self._limit = np.repeat(np.array([*LIMITS_PCT.values()], float)[:, None], len(positions), axis=1)
        self._limit[-1, np.isnan(self._ratings[-1]).all(axis=-1)] = np.nan
        self.records: list[Record] = [
            Measure("duty", ("bank", "rating"), self._limit.shape, "duty", "%", limit=self._limit),
            Probability(
                "any_duty_exceedance", ("bank",), (len(positions),), "probability of any duty over its limit"
            ),
        ]

    def _ratings_in(self, case: int, network: Network) -> np.ndarray:
        """(4, bank) in pu: the fundamental voltage, and the rated voltage, current and harmonic current."""
        ratings, chosen = [], self.study.observe.fundamental_pu
        for row, position in enumerate(self.positions):
            bank = network.elements[position]
            site, (current, reactance) = network.site(bank), self._circuit.nominal[:, 0, row, case]
            rated_kv, rated_amps = getattr(bank, "rated_kv", None), getattr(bank, "rated_amps", None)
            with located(self.study.path, place_of(bank)):
                voltage = rated_kv / site.kv() if rated_kv else current * reactance
                harmonic = rated_amps / site.base_amps() if rated_amps else np.nan
            fundamental = site.buses[0].v_pu if chosen == "case" else chosen
            ratings.append((fundamental, voltage, voltage / reactance, harmonic))
        return np.array(ratings).T

    def inputs(self, draw: Draw) -> tuple[np.ndarray, ...]:
        size = np.where(self._states.steps(draw) > 0, self._states.sizes(draw), np.nan)
        return self._circuit.at(draw), size, self._ratings.take(draw.case, axis=-1)

    def values(self, bus_voltage_pu: Any, circuit: Any, size: Any, ratings: Any) -> dict[str, Any]:
        fundamental, rated_voltage, rated_current, rated_harmonic = ratings
        unsized = circuit[0] * jnp.concatenate([fundamental[None], bus_voltage_pu])
        voltage = jnp.where(jnp.isnan(size), np.nan, unsized * circuit[1])
        duty = duty_pct(unsized * size, voltage, rated_voltage, rated_current, rated_harmonic)
        # A rating that the bank lacks cannot be broken.
        broken = above(duty, self._limit[..., None])
        broken = broken.at[-1].set(jnp.where(jnp.isnan(rated_harmonic), 0.0, broken[-1]))
        return {"duty": duty, "any_duty_exceedance": any_along(broken, 0)}

    def coordinates(self) -> dict[str, Any]:
        return {"bank": np.array(self.names), "rating": np.array(list(LIMITS_PCT))}

    def assumptions(self) -> list[str]:
        chosen, elements = self.study.observe.fundamental_pu, self.study.network.elements
        fundamental = "the load-flow voltage" if chosen == "case" else f"{chosen:g} pu"
        line = (
            f"Duty is that of the main capacitor of one step, while in service, with {fundamental} at the "
            f"fundamental in every scenario and all peaks aligned, against IEEE 18, "
            f"whose {CHECK_THE_EDITION}."
        )
        bare = [elements[k].name for k in self.positions if getattr(elements[k], "rated_kv", None) is None]
        unrated = f"With no rated_kv, rated for what they see at nominal voltage: {listed(bare, 5)}."
        return [line, unrated] if bare else [line]
