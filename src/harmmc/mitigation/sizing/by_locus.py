"""Design against the loci of a connection study: the grid is one more shunt, at its locus's worst point."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr

from harmmc.assessment.connection import connection_study, locus_of
from harmmc.assessment.locus_shapes import cross
from harmmc.assessment.plant import plant_norton
from harmmc.assessment.plant_split import STAND_IN_PU, connection_of, split_study
from harmmc.errors import InputError
from harmmc.mitigation.reduction import Reduced, shunt_currents
from harmmc.mitigation.sizing.requirements import Requirements
from harmmc.mitigation.sizing.samples import Reduction, Sample, affordable_count, with_detuning
from harmmc.study import Study
from harmmc.study.design import Design
from harmmc.sweep.job import Execute

_GREATEST_TRUE_BOUND_PU = 0.5
"""Beyond it, and inside the locus, the bound grows slowly instead of without end, to show the way out."""


class ByLocus:
    """The last port is the connection bus."""

    def __init__(self, study: Study, section: Design, execute: Execute) -> None:
        self.study = study = study.changed(connection={"compare": section.compare})
        self.section, connection, sides = section, connection_of(study), split_study(study)
        plant = sides.plant.changed(observe={"summation": connection.summation or study.observe.summation})
        for each in section.filter:
            if study.network.bus(each.bus).name not in {bus.name for bus in plant.network.buses}:
                problem = (
                    f"bus {each.bus} is on the grid's side. Use the connection bus or one of the plant's."
                )
                raise InputError(problem, study.path, "[design] filter")
        self._norton = plant_norton(sides)
        orders = self._norton.harmonics.astype(float)
        self.requirements = Requirements(plant.network, orders, [sides.bus], connection.limits, {})
        if not self.requirements.buses:
            raise InputError(
                f"no limit applies at bus {sides.bus}. Choose others.", study.path, "[connection] limits"
            )
        self.before = connection_study(study, execute)
        self.reduction = Reduction(
            plant, self.requirements, [*(each.bus for each in section.filter), sides.bus]
        )

    def label_of(self, variant: Study) -> str:
        return " + ".join(variant.space.load_models)

    def sample(self, variant: Study) -> Sample:
        norton, models = self._norton, self.study.space.load_models
        wanted = np.array([models.index(model) for model in variant.space.load_models])
        first = np.unique(norton.variant_of[:, wanted], return_index=True)[1]
        case, model = (np.repeat(part, norton.states.size) for part in np.divmod(first, len(wanted)))
        states = norton.states.take(np.tile(np.arange(norton.states.size), len(first)))
        draw = states._replace(case=case, load_model=wanted[model], weight=np.ones(states.size))
        most = affordable_count(self.section, self.reduction) // 16
        sample = with_detuning(self.section, self.reduction.of(draw), draw.weight, most)
        words = f"the loci, with the plant in {sample.words}"
        return sample._replace(words=words, outlines=_outlines(self.before, self.label_of(variant)))

    def port_admittances(self, reduced: Reduced, filters: list[Any], outlines: Any) -> list[Any]:
        across = reduced.mutual[:, -1, :-1, None]
        voltage, impedance = (
            open_circuit[:, -1]
            - sum(
                across[:, k] * j for k, j in enumerate(shunt_currents(reduced.mutual, open_circuit, filters))
            )
            for open_circuit in (reduced.voltage, reduced.mutual[:, :, -1:])
        )
        plant = 1 / impedance[:, 0] - STAND_IN_PU
        least = self.reduction.reducer.add_up(voltage / impedance) / _GREATEST_TRUE_BOUND_PU + 1e-9
        gap, inside = _gap_to(outlines, -plant)
        size = jnp.sqrt(gap.real**2 + gap.imag**2 + 1e-40)
        signed = jnp.where(inside, -size, size)
        eased = jnp.where(signed > least, signed, least / (1 + jnp.log1p(jnp.maximum(1 - signed / least, 0))))
        return [*filters, (gap + 1e-20) / size * eased - plant - STAND_IN_PU]


def _outlines(connection: xr.Dataset, label: str) -> np.ndarray:
    """Closed, and all of one length by repeating their last point."""
    loci = [locus_of(connection, label, int(harmonic)) for harmonic in connection.harmonic.values]
    outlines = [locus.outline() for locus in loci if locus is not None]
    if len(outlines) < len(loci):
        raise InputError(f"with {label} loads the connection bus is never alive. Leave that load model out.")
    length = max(connection.sizes["vertex"] + 1, *map(len, outlines))
    return np.array([np.pad(outline, (0, length - len(outline)), "edge") for outline in outlines])


def _gap_to(outlines: Any, points: Any) -> tuple[Any, Any]:
    """From points (order, scenario) to the nearest of each order's outline, and whether they are inside."""
    starts = outlines[:, :-1, None]
    edges: Any = jnp.diff(outlines)[..., None]

    def gaps(offsets: Any, edges: Any) -> Any:
        along = (offsets * edges.conj()).real / (edges.real**2 + edges.imag**2 + 1e-300)
        return jnp.clip(along, 0, 1) * edges - offsets

    offsets: Any = jax.lax.stop_gradient(points)[:, None] - starts
    nearest = abs(gaps(offsets, edges)).argmin(axis=1)
    start, edge = (jnp.take_along_axis(each[..., 0], nearest, axis=1) for each in (starts, edges))
    level_with = (offsets.imag >= 0) != (offsets.imag >= edges.imag)
    crossings = (level_with & (cross(edges, offsets) * edges.imag > 0)).sum(axis=1)
    return gaps(points - start, edge), crossings % 2 == 1
