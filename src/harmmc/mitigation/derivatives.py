"""The derivative of any objective with respect to any element's parameters.

A change dY of an element draws the currents dY·V from its buses, so one reduction to those buses gives the
exact derivative in every scenario, for any number of parameters.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import xarray as xr
from scipy.special import expit

from harmmc.errors import located
from harmmc.mitigation.measure import Measure, all_sources
from harmmc.mitigation.parameters import Parameter, parameters_of
from harmmc.mitigation.reduction import Inputs, Reducer
from harmmc.network import Grid
from harmmc.network.circuit import Pi
from harmmc.study import Draw, ElementStates, Study, load_study
from harmmc.study.objective import Objective

SMOOTHING = 0.02
"""A chance is a staircase; its derivative is that of a logistic step this wide, relative to the limit."""


def gradient(
    study: Any,
    objective: Objective | Mapping[str, Any],
    element: str,
    keys: str | Iterable[str] | None = None,
) -> xr.Dataset:
    """The objective's `value`, and by `key` its `derivative` and `elasticity` (per cent for per cent).

    `objective` has the keys of [placement] minimize. `keys` are the element's, such as `x_pu` or `amps.5`;
    by default, all that it was given. A quantile or a worst case has the derivative of its own scenario.
    """
    study = load_study(study)
    with located(study.path, "the objective"):
        measure = Measure(study, Objective.parse(objective))
    with located(study.path, "the element"):
        position = study.network.element_index(element)
        parameters = parameters_of(study.space, position, [keys] if isinstance(keys, str) else keys)
        with jax.enable_x64(True):
            values, slopes, weight = _by_scenario(study, measure, position, parameters)
    value, derivative = measure.statistic(values, weight), _of_statistic(measure, values, slopes, weight)
    at = np.array([each.value for each in parameters])
    return xr.Dataset(
        {
            "value": ((), value, {"units": measure.unit, "long_name": measure.words}),
            "parameter": ("key", at, {"long_name": "the key's value"}),
            "derivative": ("key", derivative, {"units": f"{measure.unit} per unit of the key"}),
            "elasticity": ("key", derivative * at / (value or np.nan), {"units": "1"}),
        },
        {"key": [each.key for each in parameters]},
        {"element": study.network.elements[position].name, "assumptions": _assumptions(study, measure)},
    )


def _assumptions(study: Study, measure: Measure) -> list[str]:
    lines = [*study.assumptions(), *([] if measure.of_impedance else all_sources(study).assumptions())]
    if measure.is_chance:
        lines.append(f"The derivative is that of a step smoothed over {100 * SMOOTHING:g} % of the limit.")
    elif measure.objective.statistic != "mean":
        lines.append("The derivative is that of the one scenario which sets the value.")
    return lines


def _by_scenario(
    study: Study, measure: Measure, position: int, parameters: list[Parameter]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values (scenario), derivatives (key, scenario) and weights, where the objective is alive."""
    space, element = study.space, study.network.elements[position]
    ends = [study.network.bus_index(element.terminals[end]) for end in (0, -1)]
    reducer = Reducer(
        study, measure.orders, ends, measure.readings, of_impedance=measure.of_impedance, each_source=True
    )
    states, parts = ElementStates(space, [position]), []
    differentiate = jax.jit(partial(_differentiate, reducer, measure, position))
    for draw in space.chunks(
        0, space.count, reducer.chunk_size((1 + len(parameters)) * measure.readings.size)
    ):
        changes = _changes(states, draw, measure.orders, parameters)
        if isinstance(element, Grid):
            # Its background voltage stays, so its Norton current follows its admittance.
            admittance = states.pi(draw, measure.orders).at_from[:, 0]
            changes[:, 3] += changes[:, 1] / np.where(admittance == 0, 1, admittance)
        values, slopes = jax.device_get(differentiate(reducer.inputs(draw), changes))
        counts = (draw.weight > 0) & ~np.isnan(values)
        parts.append((values[counts], slopes[:, counts], draw.weight[counts]))
    values, slopes, weight = (np.concatenate(each, axis=-1) for each in zip(*parts, strict=True))
    if not len(values):
        raise measure.never_alive()
    return values, slopes, weight


def _changes(
    states: ElementStates, draw: Draw, orders: np.ndarray, parameters: list[Parameter]
) -> np.ndarray:
    """(key, 4, order, scenario): derivatives of the element's π, and that of its currents' logarithm."""
    changes = np.zeros((len(parameters), 4, len(orders), draw.size), complex)
    gains, scales = states.gains(draw)[0], np.array(states.scales(draw))[:, 0]
    # Without tolerances one column serves all scenarios.
    scales = scales[:, :1] if (scales == 1).all() else scales
    for case, load_model in set(zip(draw.case.tolist(), draw.load_model.tolist(), strict=True)):
        among = (draw.case == case) & (draw.load_model == load_model)
        for change, parameter in zip(changes, parameters, strict=True):
            slopes = parameter.admittance_slope(case, load_model, orders, scales)
            change[:3] += slopes * gains * among
            change[3] += parameter.current_slope(case, orders)[:, None] * among
    return changes


def _differentiate(reducer: Reducer, measure: Measure, position: int, inputs: Inputs, changes: Any) -> Any:
    is_own_source = (np.array(reducer.injections.positions) == position)[:, None]
    is_own_reading = (np.array(measure.readings.elements) == position)[:, None]

    def objective(change: Any) -> Any:
        """Exact to first order in `change`."""
        reduced = reducer.reduce(
            inputs._replace(
                currents=inputs.currents * (1 + is_own_source * change[3][:, None]),
                pi=Pi(
                    *(
                        part + is_own_reading * own[:, None]
                        for part, own in zip(inputs.pi, change, strict=False)
                    )
                ),
            )
        )
        pi, transfer = Pi(*change[:3, :, None]), reduced.transfer
        if measure.of_impedance:
            start, end = pi.currents(transfer[:, :, 0], transfer[:, :, 1])
            sizes = abs(reduced.bus_impedance - transfer[:, :, 0] * start - transfer[:, :, 1] * end)
        else:
            drawn = jnp.stack(pi.currents(reduced.voltage[:, 0], reduced.voltage[:, 1]), axis=1)
            sizes = reducer.add_up(reduced.reading - (transfer[:, :, :, None] * drawn[:, None]).sum(axis=2))
        return measure.of(sizes, reduced.alive)

    values, slope_along = jax.linearize(objective, jnp.zeros_like(changes[0]))
    return values, jax.vmap(slope_along)(changes)


def _of_statistic(measure: Measure, values: np.ndarray, slopes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    if measure.is_chance:
        step = expit((values - 1) / SMOOTHING)
        slopes = slopes * step * (1 - step) / SMOOTHING
    elif measure.objective.statistic != "mean":
        weight = weight * (values == measure.statistic(values, weight))
    return np.average(slopes, axis=-1, weights=weight)
