"""The few sentences that matter of a run, each with its scenario in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from harmmc.assessment.causes import cause_words
from harmmc.assessment.chance_words import chance_words, per_cent
from harmmc.assessment.limits import limits_title
from harmmc.assessment.risk import coarse_harmonics
from harmmc.study import Study
from harmmc.study.dead_buses import stranded_sources
from harmmc.study.orders import FINE_STEP
from harmmc.study.words import counted, describe, listed
from harmmc.sweep.injections import spectrum_pu

_DRIVE_HARMONICS = (5, 7, 11, 13)
_BROAD = 2.5
"""No single resonance stays above the threshold from one order to this many times it."""


def findings(result: xr.Dataset, study: Study) -> list[str]:
    """The verdict comes first."""
    if result.impedance_max.isnull().all():
        return ["There is no result: every observed bus is dead, or has no solution, in every scenario."]
    limits = [*_limit_verdict(result, study), *_other_breaches(result)]
    verdict = " ".join([*limits, _resonance_verdict(result), *_gaps(result, study)])
    parts = (_resonances, _distortion, _current_limits, _currents, _duty, _warnings)
    return [verdict, *(line for part in parts for line in part(result, study))]


def _at_peak(result: xr.Dataset, *keys: xr.DataArray) -> xr.Dataset | None:
    """The cell where the first key is greatest, if any has a value. Later keys settle ties."""
    if keys[0].isnull().all():
        return None
    columns = [-np.nan_to_num(key.values.ravel().round(9), nan=-1) for key in reversed(keys)]
    place = np.unravel_index(np.lexsort(columns)[0], keys[0].shape)
    return result.isel(dict(zip(keys[0].dims, place, strict=True)))


def _scenario(study: Study, number: xr.DataArray) -> str:
    return f"scenario {number.item()}: {describe(study.space, number.item())}"


def _place(cell: xr.Dataset) -> str:
    return f"bus {cell.bus.item()}, harmonic {cell.harmonic.item()}"


def _causes(cell: xr.Dataset, name: str) -> str:
    words = cause_words(cell, cell.bus.item(), cell.harmonic.item(), name, most=2)
    return f" Likelier with {words}." if words else ""


def _amplified_throughout(result: xr.Dataset) -> xr.DataArray:
    """By bus: whether the amplification comes of a small |Z(1)|, as beside a series capacitor."""
    harmonics = result.harmonic.values
    count = np.searchsorted(harmonics, _BROAD * harmonics.min(initial=10**6)) + 1
    nearly_certain = result.resonance_risk.isel(harmonic=slice(count)) > 0.9
    return nearly_certain.all("harmonic") & (3 < count <= len(harmonics))


def _headline_maps(result: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Risk and amplification, without the buses at which they mean no resonance."""
    spurious = _amplified_throughout(result)
    shown = ~spurious | spurious.all()
    return result.resonance_risk.where(shown), result.amplification_max.where(shown)


def _resonance_verdict(result: xr.Dataset) -> str:
    risk, size = _headline_maps(result)
    if (cell := _at_peak(result, risk, size)) is None:
        return "No resonance risk is known: it needs an integer order above 1, and a solution at order 1."
    scenarios = counted(result.scenarios, "scenario")
    meaning = f"(amplification above {result.amplification_threshold:g})"
    if not cell.resonance_risk:
        return f"No resonance {meaning} is found at the scanned orders in {scenarios}."
    buses = counted(result.sizes["bus"], "observed bus", "observed buses")
    return (
        f"Resonance {meaning} occurs at {int((risk > 0).any('harmonic').sum()):,} of {buses}, "
        f"over {scenarios}. It is likeliest at {_place(cell)}, "
        f"with a probability of {chance_words(cell, 'resonance_risk')}."
    )


def _limit_verdict(result: xr.Dataset, study: Study) -> Iterator[str]:
    if study.observe.limits is None:
        return
    limits = f"{limits_title(study.observe.limits)} voltage limits"
    if "thd_max" not in result:
        yield f"The {limits} were not checked: no source injects at the integer orders studied."
        return
    unjudged = int(result.any_exceedance.isnull().sum())
    but = f"; {counted(unjudged, 'bus', 'buses')} could not be judged" * bool(unjudged)
    if (cell := _at_peak(result, result.any_exceedance, result.thd_max)) is None:
        yield f"No observed bus could be judged against the {limits}: see the assumptions."
    elif cell.any_exceedance:
        chance, bus = chance_words(result, "network_exceedance"), cell.bus.item()
        yield f"The probability of breaking the {limits} is {chance}, most often at bus {bus}{but}."
    elif study.space.is_sampled:
        most = per_cent(result.network_exceedance_high.item())
        yield f"No sampled scenario breaks the {limits} (probability under {most} %){but}."
    else:
        yield f"No scenario breaks the {limits}{but}."


def _other_breaches(result: xr.Dataset) -> Iterator[str]:
    """Sound voltages must not hide these."""
    words = {"any_current_exceedance": "break a current limit", "any_duty_exceedance": "overload a bank"}
    if found := [text for name, text in words.items() if name in result and (result[name] > 0).any()]:
        yield f"Some scenarios {' or '.join(found)}."


def _orders_left_out(result: xr.Dataset, study: Study) -> list[str]:
    spectra = (spectrum_pu(case, element) for case in study.cases for element in case.elements)
    injected = {order for spectrum in spectra for order, size in spectrum.items() if size}
    return [f"{order:g}" for order in sorted(injected - set(result.harmonic.values.tolist()))]


def _gaps(result: xr.Dataset, study: Study) -> Iterator[str]:
    """What could make the verdict too kind belongs in it."""
    gaps = []
    if "thd_max" in result and study.observe.limits and (orders := _orders_left_out(result, study)):
        gaps.append(f"{counted(len(orders), 'order')} at which sources inject")
    if stranded := stranded_sources(study.space):
        gaps.append(f"{counted(len(stranded), 'source')} on a dead bus")
    if result.failed:
        gaps.append(f"{counted(result.failed, 'solve')} with no solution")
    if gaps:
        yield f"This leaves out {' and '.join(gaps)}: see the warnings."


def _resonances(result: xr.Dataset, study: Study) -> Iterator[str]:
    risk, size = _headline_maps(result)
    at_risk = risk.where(risk > 0)
    candidates = {
        "Likeliest resonance": _at_peak(result, at_risk, size),
        "Likeliest at a drive's harmonic": _at_peak(
            result, at_risk.where(risk.harmonic.isin(_DRIVE_HARMONICS)), size
        ),
        "Greatest amplification": _at_peak(result, size, risk),
    }
    told = set()
    for heading, cell in candidates.items():
        if cell is not None and _place(cell) not in told:
            told.add(_place(cell))
            yield (
                f"{heading}: {_place(cell)}, risk {chance_words(cell, 'resonance_risk')}. "
                f"Amplification reaches {cell.amplification_max.item():.4g} "
                f"at order {cell.amplification_max_order.item():g} in "
                f"{_scenario(study, cell.amplification_max_scenario)}.{_causes(cell, 'cause')}"
            )


def _distortion(result: xr.Dataset, study: Study) -> Iterator[str]:
    if "thd_max" not in result:
        return
    if (cell := _at_peak(result, result.thd_max)) is not None:
        limit = f", limit {cell.thd_limit.item():g} %" if cell.thd_limit.notnull() else ""
        usual = cell.thd_quantile.sel(quantile=0.95).item()
        yield (
            f"Highest THD: {cell.thd_max.item():.3g} % at bus {cell.bus.item()} (95th percentile "
            f"{usual:.3g} %{limit}) in {_scenario(study, cell.thd_max_scenario)}."
        )
    cell = _at_peak(result, result.exceedance, result.voltage_max / result.voltage_limit)
    if cell is not None and cell.voltage_max_scenario >= 0:
        lead = (
            f"Likeliest over its limit: {_place(cell)}, probability {chance_words(cell, 'exceedance')}"
            if cell.exceedance
            else f"Nearest to its limit: {_place(cell)}"
        )
        yield (
            f"{lead}. It reaches {cell.voltage_max.item():.3g} % against {cell.voltage_limit.item():.3g} % "
            f"in {_scenario(study, cell.voltage_max_scenario)}.{_causes(cell, 'limit_cause')}"
        )
    if study.observe.limits is None:
        yield 'No voltage limit was checked. Set one under [observe], such as limits = "ieee519".'


def _current_limits(result: xr.Dataset, study: Study) -> Iterator[str]:
    if "demand_current" not in result:
        return
    usage = result.current_total_max / result.current_total_limit
    if (cell := _at_peak(result, result.any_current_exceedance, usage)) is None:
        return
    name, chance = cell.terminal.item(), chance_words(cell, "any_current_exceedance")
    tdd, limit = (
        100 * (cell[f"current_total_{key}"] / cell.demand_current).item() for key in ("max", "limit")
    )
    lead = (
        f"{name} breaks one of IEEE 519's current limits with a probability of {chance}."
        if cell.any_current_exceedance
        else f"No scenario breaks IEEE 519's current limits; {name} comes nearest in TDD."
    )
    worst = _scenario(study, cell.current_total_max_scenario)
    yield f"{lead} Its TDD reaches {tdd:.3g} % against {limit:.3g} % in {worst}."


def _currents(result: xr.Dataset, study: Study) -> Iterator[str]:
    if study.observe.currents and (cell := _at_peak(result, result.current_total_max)) is not None:
        size_pu, base_amps = cell.current_total_max.item(), cell.base_amps.item()
        amps = "" if np.isnan(base_amps) else f" ({size_pu * base_amps:.4g} A)"
        yield (
            f"Greatest harmonic current: {size_pu:.3g} pu{amps} rms in {cell.terminal.item()}, "
            f"in {_scenario(study, cell.current_total_max_scenario)}."
        )


def _duty(result: xr.Dataset, study: Study) -> Iterator[str]:
    if "duty_max" not in result:
        return
    if (cell := _at_peak(result, result.duty_exceedance, result.duty_max / result.duty_limit)) is None:
        return
    overloaded, banks = int((result.any_duty_exceedance > 0).sum()), counted(result.sizes["bank"], "bank")
    lead = (
        f"Overloaded in some scenario: {overloaded:,} of {banks}, most often {cell.bank.item()}, with a "
        f"probability of {chance_words(cell, 'any_duty_exceedance')} while in service."
        if overloaded
        else f"No overload in {banks} checked; {cell.bank.item()} comes nearest."
    )
    yield (
        f"{lead} Its {cell.rating.item()} reaches {cell.duty_max.item():.4g} % of rated, against "
        f"{cell.duty_limit.item():g} %, in {_scenario(study, cell.duty_max_scenario)}."
    )


def _warnings(result: xr.Dataset, study: Study) -> Iterator[str]:
    if coarse := [str(harmonic) for harmonic in coarse_harmonics(result.order.values)]:
        yield (
            f"Warning: the scan is coarser than {FINE_STEP} around harmonic {listed(coarse, 6)}, "
            "so the risk is understated: integer orders alone miss more than half of the resonances. "
            f'Use orders like "2:50:{FINE_STEP}".'
        )
    if spurious := result.bus.values[_amplified_throughout(result).values].tolist():
        yield (
            f"Warning: bus {listed(spurious, 5)} is above the threshold at all the lowest harmonics. That "
            "points to a small |Z(1)|, as beside a series capacitor, not to a resonance: judge it by its "
            "impedance envelope. The findings above pass it over if there are other buses."
        )
    if missed := _orders_left_out(result, study):
        yield (
            f"Warning: distortion is understated. Sources also inject at order {listed(missed, 6)}, "
            "and only the integer orders among `orders` count."
        )
    if stranded := stranded_sources(study.space):
        yield (
            f"Warning: nothing is injected by {listed(stranded, 5)}, whose bus is dead in every scenario. "
            "Add the branch that joins it to the grid, or put that in service."
        )
    if result.failed:
        yield (
            f"Warning: no accurate solution was found for {counted(result.failed, 'solve')}, left out of the "
            "statistics. A resonance with no losses does that, so the true maxima may be higher."
        )
    wanted, widest = study.sampling.interval_width, result.attrs.get("widest_interval", 0)
    if wanted and widest > wanted:
        yield f"Warning: the widest interval is still {widest:.3g}, not {wanted:g}. Raise count."
