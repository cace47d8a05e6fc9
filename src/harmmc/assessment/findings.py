"""The few sentences that matter of a run, each with its scenario in words."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from harmmc.assessment.limits import limits_title
from harmmc.assessment.risk import FINE_STEP, coarse_harmonics
from harmmc.study import Study
from harmmc.study.words import counted, describe, listed


def findings(result: xr.Dataset, study: Study) -> list[str]:
    """The verdict comes first."""
    if result.impedance_max.isnull().all():
        return ["There is no result: every observed bus is dead, or has no solution, in every scenario."]
    verdict = " ".join([*_limit_verdict(result, study), _resonance_verdict(result)])
    parts = (_resonances, _distortion, _currents, _duty, _warnings)
    return [verdict, *(line for part in parts for line in part(result, study))]


def _at_peak(result: xr.Dataset, *keys: xr.DataArray) -> xr.Dataset | None:
    """The cell where the first key is greatest; later keys settle ties. None if it is NaN throughout."""
    if keys[0].isnull().all():
        return None
    columns = [np.nan_to_num(key.values.ravel().round(9), nan=-1) for key in reversed(keys)]
    place = np.unravel_index(np.lexsort([-column for column in columns])[0], keys[0].shape)
    return result.isel(dict(zip(keys[0].dims, place, strict=True)))


def _per_cent(share: float) -> str:
    """Never rounds to a certainty that is none."""
    return (
        "over 99.9"
        if 0.999 < share < 1 - 1e-9
        else np.format_float_positional(100 * share, 3, False, False, "-")
    )


def _chance(cell: xr.Dataset, name: str) -> str:
    text = f"{_per_cent(cell[name].item())} %"
    if f"{name}_low" in cell:
        text += f" ({_per_cent(cell[f'{name}_low'].item())} to {_per_cent(cell[f'{name}_high'].item())} %)"
    return text


def _scenario(study: Study, number: xr.DataArray) -> str:
    return f"scenario {number.item()}: {describe(study.space, number.item())}"


def _resonance_verdict(result: xr.Dataset) -> str:
    cell, threshold = (
        _at_peak(result, result.resonance_risk, result.amplification_max),
        result.amplification_threshold,
    )
    if cell is None:
        return "No resonance risk is known: it needs an integer order above 1, and a solution at order 1."
    scenarios = counted(result.scenarios, "scenario")
    if not cell.resonance_risk:
        return f"No observed bus resonates (amplification above {threshold:g}) in {scenarios}."
    at_risk = int((result.resonance_risk > 0).any("harmonic").sum())
    return (
        f"Resonance (amplification above {threshold:g}) occurs at {at_risk:,} of "
        f"{counted(result.sizes['bus'], 'observed bus', 'observed buses')} in {scenarios}. It is likeliest at "
        f"bus {cell.bus.item()}, harmonic {cell.harmonic.item()}, with a probability of {_chance(cell, 'resonance_risk')}."
    )


def _limit_verdict(result: xr.Dataset, study: Study) -> Iterator[str]:
    if "thd_max" not in result or study.observe.limits is None:
        return
    limits, cell = (
        f"{limits_title(study.observe.limits)} voltage limits",
        _at_peak(result, result.any_exceedance, result.thd_max),
    )
    unjudged = int(result.any_exceedance.isnull().sum())
    but = f"; {counted(unjudged, 'bus', 'buses')} could not be judged" * bool(unjudged)
    if cell is None:
        yield f"No observed bus could be judged against {limits}: see the assumptions."
    elif not cell.any_exceedance:
        upper = (
            f" (probability under {_per_cent(result.network_exceedance_high.item())} %)"
            if "network_exceedance_high" in result
            else ""
        )
        yield f"No scenario breaks {limits}{upper}{but}."
    else:
        yield (
            f"The probability of breaking {limits} is {_chance(result, 'network_exceedance')}, "
            f"most often at bus {cell.bus.item()}{but}."
        )


def _resonances(result: xr.Dataset, study: Study) -> Iterator[str]:
    """The likeliest, the strongest, and the likeliest where drives inject most."""
    risk, size = result.resonance_risk, result.amplification_max
    usual = risk.where(risk.harmonic.isin([5, 7, 11, 13]) & (risk > 0))
    candidates = {
        "Likeliest resonance": _at_peak(result, risk.where(risk > 0), size),
        "Likeliest among harmonics 5, 7, 11 and 13": _at_peak(result, usual, size),
        "Greatest amplification": _at_peak(result, size, risk),
    }
    told = set()
    for heading, cell in candidates.items():
        if cell is not None and (key := (cell.bus.item(), cell.harmonic.item())) not in told:
            told.add(key)
            yield (
                f"{heading}: bus {key[0]}, harmonic {key[1]}, risk {_chance(cell, 'resonance_risk')}. Amplification reaches "
                f"{cell.amplification_max.item():.3g} at order {cell.amplification_max_order.item():g} in "
                f"{_scenario(study, cell.amplification_max_scenario)}."
            )


def _distortion(result: xr.Dataset, study: Study) -> Iterator[str]:
    if "thd_max" not in result:
        return
    if (cell := _at_peak(result, result.thd_max)) is not None:
        limit = f" (limit {cell.thd_limit.item():g} %)" if cell.thd_limit.notnull() else ""
        yield (
            f"Highest THD: {cell.thd_max.item():.3g} % at bus {cell.bus.item()}{limit}, where the 95th percentile is "
            f"{cell.thd_quantile.sel(quantile=0.95).item():.3g} %, in {_scenario(study, cell.thd_max_scenario)}."
        )
    if (cell := _at_peak(result, result.exceedance, result.voltage_max / result.voltage_limit)) is not None:
        lead = "Likeliest over its limit" if cell.exceedance else "Nearest to its limit"
        chance = f", probability {_chance(cell, 'exceedance')}" if cell.exceedance else ""
        yield (
            f"{lead}: harmonic {cell.harmonic.item()} at bus {cell.bus.item()}{chance}. It reaches {cell.voltage_max.item():.3g} % "
            f"against {cell.voltage_limit.item():.3g} % in {_scenario(study, cell.voltage_max_scenario)}."
        )
    if study.observe.limits is None:
        yield 'No voltage limit was checked. Set one under [observe], such as limits = "ieee519".'


def _amps(cell: xr.Dataset, name: str) -> str:
    value, base = cell[name].item(), cell.base_amps.item()
    return f"{value:.3g} pu" if np.isnan(base) else f"{value * base:.4g} A"


def _currents(result: xr.Dataset, study: Study) -> Iterator[str]:
    if "current_max" not in result:
        return
    if "demand_current" in result:
        cell = _at_peak(
            result, result.any_current_exceedance, result.current_total_max / result.current_total_limit
        )
        if cell is not None:
            tdd, limit = (
                100 * (cell[f"current_total_{key}"] / cell.demand_current).item() for key in ("max", "limit")
            )
            lead = (
                f"IEEE 519's current limits are broken in {cell.terminal.item()} with a probability of {_chance(cell, 'any_current_exceedance')}."
                if cell.any_current_exceedance
                else f"No scenario breaks IEEE 519's current limits; {cell.terminal.item()} comes nearest."
            )
            yield f"{lead} Its TDD reaches {tdd:.3g} % against {limit:.3g} % in {_scenario(study, cell.current_total_max_scenario)}."
    if (cell := _at_peak(result, result.current_total_max)) is not None:
        yield (
            f"Greatest harmonic current in per unit: {cell.terminal.item()}, {_amps(cell, 'current_total_max')} rms "
            f"in {_scenario(study, cell.current_total_max_scenario)}."
        )


def _duty(result: xr.Dataset, study: Study) -> Iterator[str]:
    if "duty_max" not in result:
        return
    cell = _at_peak(result, result.duty_exceedance, result.duty_max / result.duty_limit)
    if cell is None:
        return
    overloaded = int((result.any_duty_exceedance > 0).sum())
    lead = (
        f"Overloaded in some scenario: {overloaded:,} of {counted(result.sizes['bank'], 'bank')}, most often "
        f"{cell.bank.item()} with a probability of {_chance(cell, 'duty_exceedance')}."
        if overloaded
        else f"No capacitor or filter that was checked is overloaded; {cell.bank.item()} comes nearest."
    )
    yield (
        f"{lead} Its {cell.rating.item()} reaches {cell.duty_max.item():.4g} % of rated, against "
        f"{cell.duty_limit.item():g} %, in {_scenario(study, cell.duty_max_scenario)}."
    )


def _warnings(result: xr.Dataset, study: Study) -> Iterator[str]:
    if coarse := coarse_harmonics(result.order.values):
        yield (
            f"Warning: the scan is coarser than {FINE_STEP} around harmonic {listed(list(map(str, coarse)), 6)}, so the "
            f'risk is understated: integer orders alone miss more than half of the resonances. Use orders like "2:50:{FINE_STEP}".'
        )
    if result.failed:
        yield (
            f"Warning: {counted(result.failed, 'solve')} had no accurate solution and {'is' if result.failed == 1 else 'are'} left out. "
            "A resonance with no losses does that, so the true maxima may be higher."
        )
    wanted = study.sampling.interval_width
    if wanted and result.attrs.get("widest_interval", 0) > wanted:
        yield f"Warning: the widest interval is still {result.widest_interval:.3g}, not {wanted:g}. Raise count."
