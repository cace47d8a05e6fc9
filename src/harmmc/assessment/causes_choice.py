"""Which bus, harmonic and kind of risk to explain: what was asked for, and the worst for the rest."""

from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
import xarray as xr

from harmmc.assessment.causes_gauge import THD, Cell, Gauge, Kind, injected_harmonics, limits_pct
from harmmc.assessment.causes_sample import affordable, can_enumerate, first_scenarios
from harmmc.errors import InputError, suggest
from harmmc.study import Draw, Study
from harmmc.study.orders import harmonics_among, parse_orders
from harmmc.study.words import counted, listed
from harmmc.sweep.statistics import NO_SCENARIO, Maximum, Mean, above

_MOST_SURVEYED = 4096


class Choice(NamedTuple):
    cell: Cell
    worst_scenario: int = NO_SCENARIO
    """In the cell, if a run has found it."""
    likeliest: tuple[Cell, float] | None = None
    """Another cell with a greater risk, and that risk."""
    notes: Sequence[str] = ()


class _Survey(NamedTuple):
    """Arrays are (harmonic, bus)."""

    ratio: np.ndarray
    """The greatest value over its limit."""
    risk: np.ndarray
    scenario: np.ndarray
    notes: Sequence[str] = ()


def parse_kind(kind: str | None) -> Kind | None:
    for known in get_args(Kind):
        if str(kind).strip().lower() == known:
            return known  # type: ignore[no-any-return]
    if kind is not None:
        raise InputError(f'the risk cannot be "{kind}". {suggest(str(kind), get_args(Kind))}')
    return None


def parse_harmonic(study: Study, harmonic: str | float | None) -> int | None:
    if harmonic is None:
        return None
    text = str(harmonic).strip().lower()
    if text in ("thd", "total"):
        return THD
    studied = [str(h) for h in harmonics_among(parse_orders(study.observe.orders))]
    if (whole := text.removesuffix(".0").removesuffix(",0")) not in studied:
        choices = (
            f"Choose from {listed(studied, 14)}, or thd." if studied else "Add integer orders and run again."
        )
        raise InputError(f'harmonic "{harmonic}" is not among the integer orders studied. {choices}')
    return int(whole)


def _candidates(
    study: Study, buses: list[int], harmonic: int | None, kind: Kind | None
) -> dict[Kind, list[int]]:
    """The harmonics to look at, by kind of risk, the more pressing kind first."""
    found: dict[Kind, list[int]] = {}
    if kind != "resonance":
        injected = injected_harmonics(study).tolist()
        harmonics = [h for h in [*injected, THD] if injected and harmonic in (None, h)]
        if harmonics and not np.isnan(limits_pct(study, buses, harmonics)).all():
            found["limit"] = harmonics
        elif kind == "limit" or harmonic == THD:
            raise InputError(_why_no_limit(study, buses, injected, harmonics))
    if harmonic == THD and not found:
        raise InputError("the THD has a limit but no resonance. Name a harmonic, or ask for the limit.")
    if kind != "limit" and harmonic != THD:
        studied = harmonics_among(parse_orders(study.observe.orders)).tolist()
        if not studied:
            raise InputError("risk is judged at integer orders above 1, and the study has none. Add some.")
        found["resonance"] = studied if harmonic is None else [harmonic]
    return found


def _why_no_limit(study: Study, buses: list[int], injected: list[int], harmonics: list[int]) -> str:
    if not injected:
        return "no source injects at the orders studied, so no limit can be broken. Add a [[source]]."
    if not harmonics:
        return (
            f"no source injects at this harmonic. Choose from {listed(list(map(str, injected)), 14)}, or thd."
        )
    if study.observe.limits is None:
        return 'the study sets no voltage limits. Add some under [observe], such as limits = "ieee519".'
    where = f"bus {listed([study.network.buses[bus].name for bus in buses], 3)}"
    return f"the study's limits do not cover this at {where}. Check its nominal voltage, or choose another."


def _from_result(result: xr.Dataset, kind: Kind, names: list[str], harmonics: list[int]) -> _Survey:
    at = result.sel(bus=names)
    if kind == "resonance":
        ratio = at.amplification_max / at.attrs["amplification_threshold"]
        parts = ratio, at.resonance_risk, at.amplification_max_scenario
        return _Survey(*(each.sel(harmonic=harmonics).transpose("harmonic", "bus").values for each in parts))
    single = at.voltage_max / at.voltage_limit, at.exceedance, at.voltage_max_scenario
    totals = at.thd_max / at.thd_limit, at.thd_exceedance, at.thd_max_scenario
    ratios, risks, scenarios = (
        np.array([(total if h == THD else each.sel(harmonic=h)).values for h in harmonics])
        for each, total in zip(single, totals, strict=True)
    )
    return _Survey(ratios, risks, scenarios)


def _by_solving(
    study: Study, kind: Kind, buses: list[int], harmonics: list[int], draw: Draw | None
) -> _Survey:
    notes, space = [], study.space
    if draw is not None:
        gauge = Gauge(study.changed(compute={"solver": "sparse"}), kind, buses, harmonics, size=1)
    else:
        gauge = Gauge(study, kind, buses, harmonics)
        whole = can_enumerate(space, gauge.solver.seconds_per_scenario)
        gauge = gauge if whole else gauge.for_samples(_MOST_SURVEYED)
        count = min(space.count, affordable(space, gauge.solver.seconds_per_scenario), _MOST_SURVEYED)
        whole = whole or count == space.count
        draw = space.draw(np.arange(space.count)) if whole else first_scenarios(space, count)
        if not whole:
            notes.append(f"The bus and harmonic are the worst in a sample of {counted(count, 'scenario')}.")
    maximum, mean = Maximum("ratio", gauge.limit.shape), Mean("risk", gauge.limit.shape)
    totals = maximum.empty() | mean.empty()
    for first in range(0, draw.size, gauge.size):
        piece = draw.take(slice(first, first + gauge.size))
        ratio = gauge.of(piece) / gauge.limit[..., None]
        totals |= maximum.update(totals, ratio, piece.weight, piece.number)
        totals |= mean.update(totals, above(ratio, 1), piece.weight)
    return _Survey(
        maximum.result(totals)[0], mean.result(totals), np.full(gauge.limit.shape, NO_SCENARIO), notes
    )


def choose(
    study: Study,
    result: xr.Dataset | None,
    bus: int | None,
    harmonic: int | None,
    kind: Kind | None,
    scenario: Draw | None,
) -> Choice:
    """A broken limit goes before a resonance; of either, the cell that goes furthest past its limit."""
    network = study.network
    buses = network.select_buses(study.observe.buses) if bus is None else [bus]
    names = [network.buses[each].name for each in buses]
    candidates = _candidates(study, buses, harmonic, kind)
    for each, harmonics in candidates.items():
        is_last = each == list(candidates)[-1]
        if scenario is None and result is not None and set(names) <= set(result.bus.values.tolist()):
            survey = _from_result(result, each, names, harmonics)
        elif is_last and len(buses) == len(harmonics) == 1:
            return Choice(Cell(each, buses[0], harmonics[0]))
        else:
            survey = _by_solving(study, each, buses, harmonics, scenario)
        if (survey.ratio > 1).any() or (is_last and not np.isnan(survey.ratio).all()):
            ratio, risk = (np.nan_to_num(values, nan=-1).round(9).ravel() for values in survey[:2])
            worst, likeliest = np.lexsort([-risk, -ratio])[0], np.lexsort([-ratio, -risk])[0]
            cell, other = (
                Cell(each, buses[k % len(buses)], harmonics[k // len(buses)]) for k in (worst, likeliest)
            )
            elsewhere = (other, float(risk[likeliest])) if risk[likeliest] > risk[worst] else None
            return Choice(cell, int(survey.scenario.flat[worst]), elsewhere, survey.notes)
    raise dead_bus_error(names, scenario)


def dead_bus_error(names: list[str], scenario: Draw | None) -> InputError:
    which = f"bus {names[0]}" if len(names) == 1 else "every observed bus"
    when = "every scenario solved" if scenario is None else f"scenario {scenario.number[0]}"
    return InputError(
        f"{which} is dead (cut off from every supply or from ground) or has no solution in {when}. "
        f"Choose another bus{' or scenario' * (scenario is not None)}."
    )
