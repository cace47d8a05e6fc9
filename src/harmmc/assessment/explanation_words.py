"""An explanation as sentences and short tables."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from harmmc.assessment.causes import leading_states
from harmmc.assessment.chance_words import ROUGH_DIGITS, chance_words, rough_share
from harmmc.assessment.rules import LEAST_GAIN, MOST_TERMS
from harmmc.assessment.rules_elsewhere import LEAST_RISE
from harmmc.study.words import counted

_ROWS = 5
_MOST = 0.5
_LEAST_INDEX, _MOST_INDEX_ERROR = 0.005, 0.1


def place_words(bus: str, harmonic: int | str) -> str:
    return f"bus {bus}, " + ("THD" if harmonic == "thd" else f"harmonic {harmonic}")


def value_words(result: xr.Dataset, value: float) -> str:
    return f"{value:.3g}" if result.risk_kind == "resonance" else f"{value:.3g} %"


def quantity_words(result: xr.Dataset) -> str:
    return (
        "amplification"
        if result.risk_kind == "resonance"
        else "THD"
        if result.harmonic == "thd"
        else "voltage"
    )


def telling_outcome(result: xr.Dataset) -> str:
    """The risk, unless it is the same in so many scenarios that its indices are missing or mostly noise."""
    error = result.total_index_error.sel(outcome="risk").values
    return "risk" if len(error) and (error < _MOST_INDEX_ERROR).all() else "size"


def raising_states(result: xr.Dataset) -> xr.Dataset:
    arrays = (result[name].values for name in ("state_factor", "state_risk", "state_probability"))
    factor, risk, share = arrays
    order = leading_states(factor, risk, share, result.risk.item(), None if result.exact else result.counted)
    return result.isel(state=order)


def leading_factors(result: xr.Dataset) -> xr.Dataset:
    indices = result.sel(outcome=telling_outcome(result))
    total = indices.total_index.values
    return indices.isel(factor=[k for k in np.argsort(-total, kind="stable") if total[k] >= _LEAST_INDEX])


def risk_findings(result: xr.Dataset) -> Iterator[str]:
    risk, limit = result.risk.item(), value_words(result, result.limit.item())
    event = f"{quantity_words(result)} above {limit}"
    event = f"resonance ({event})" if result.risk_kind == "resonance" else f"a broken limit ({event})"
    where = f"At {place_words(result.bus, result.harmonic)},"
    if risk > 0:
        yield f"{where} the risk of {event} is {chance_words(result, 'risk', ROUGH_DIGITS)}."
    elif result.exact:
        yield f"{where} there is no risk of {event}, so no rule is needed."
    else:
        yield (
            f"{where} none of {counted(result.counted, 'sampled scenario')} has {event}: the risk is under "
            f"{rough_share(result.risk_high.item())}, and there is nothing to find a rule from."
        )
    yield from _causes(result)
    if risk > 0:
        yield _rule(result)
    if "elsewhere" in result.dims:
        yield _rule_elsewhere(result)


def _causes(result: xr.Dataset) -> Iterator[str]:
    states, factors = raising_states(result), leading_factors(result)
    if states.sizes["state"]:
        top = states.isel(state=0)
        yield (
            f"The strongest cause is {top.state.item()}: the risk is {rough_share(top.state_risk.item())} "
            f"with it and {rough_share(top.state_risk_otherwise.item())} without."
        )
    elif 0 < result.risk < 1:
        yield "No single state stands out as its cause."
    total, error = factors.total_index.values, factors.total_index_error.values
    if (
        len(total)
        and factors.factor.values[0] == "load model"
        and (total[0] - error[0] > (total + error)[1:]).all()
    ):
        yield (
            "The load model matters more than any other factor. It is an assumption, which no operator can "
            "change: measuring the loads would settle it."
        )


def _rule(result: xr.Dataset) -> str:
    if not result.controls:
        return "No operating rule is possible: [vary] switch names nothing that an operator could set."
    if not result.sizes["rule"]:
        return (
            f"No short rule helps: none of up to {MOST_TERMS} terms was found that removes "
            f"{rough_share(LEAST_GAIN)} of the risk."
        )
    best = result.isel(rule=-1)
    words, removes = best.rule.item(), best.rule_removes.item()
    if np.isnan(removes):
        return f"No rule is confirmed: too few fresh scenarios bear on it. The best found is to {words}."
    forbids = rough_share(best.rule_forbids.item())
    left = chance_words(best, "rule_risk", ROUGH_DIGITS)
    outcome = f"leaves a risk of {left} and forbids {forbids} of the states"
    if not result.exact and best.rule_risk_high >= result.risk_without_rule:
        return f"No rule is confirmed by fresh scenarios. The best found, to {words}, {outcome}."
    if removes <= _MOST:
        return f"No short rule removes most of the risk. The best found, to {words}, {outcome}."
    short = f" (short of the {rough_share(result.target)} sought)" * (removes < result.target - 1e-9)
    return f"Rule: {words}. It removes {rough_share(removes)} of the risk{short}, {outcome}."


def _rule_elsewhere(result: xr.Dataset) -> str:
    if not (count := result.sizes["elsewhere"]):
        return (
            f"No other risk that was checked clearly rises under it by more than {100 * LEAST_RISE:g} point."
        )
    top = result.isel(elsewhere=0)
    where = place_words(top.elsewhere_bus.item(), top.elsewhere_harmonic.item())
    others = f", and at {counted(count - 1, 'other place')} by less" * (count > 1)
    return (
        f"But that rule raises the risk at {where} from {rough_share(top.elsewhere_before.item())} to "
        f"{rough_share(top.elsewhere_after.item())}{others}."
    )


def scenario_findings(result: xr.Dataset, role: str) -> Iterator[str]:
    """`role` follows the scenario's name, as in ", the worst"."""
    name = f"Scenario {result.scenario}" if result.scenario >= 0 else "The scenario found"
    order, is_total = result.mode_order.item(), result.harmonic == "thd"
    at = f", most of all from harmonic {order:g}" if is_total else f" at order {order:g}"
    yield (
        f"{name}{role}: {result.scenario_words}. Its {quantity_words(result)} is "
        f"{value_words(result, result.value.item())}{at}."
    )
    yield " ".join([_nearest_resonance(result), *_source(result)])
    buses = result.participation[: _ROWS - 1]
    named = ", ".join(
        f"{bus} ({rough_share(s)})" for bus, s in buses.to_series().items() if s > buses[0] / 20
    )
    part = abs(result.mode_part_pu.item() / result.mode_order_impedance_pu.item())
    others = "" if 0.8 <= part <= 1.25 else ", so other modes matter too"
    yield (
        f"The bus's strongest mode makes {100 * part:.0f} % of its impedance{others}. "
        f"Participation is greatest at bus {named}."
    )


def _nearest_resonance(result: xr.Dataset) -> str:
    parallel = np.flatnonzero(result.resonance_kind.values == "parallel")
    if not len(parallel):
        first, last = result.order.values[[0, -1]]
        return f"It has no parallel resonance from order {first:g} to {last:g}."
    distance = np.abs(result.resonance_order.values[parallel] - result.mode_order.item())
    peak = result.isel(resonance=parallel[distance.argmin()])
    return (
        f"The nearest parallel resonance is at order {peak.resonance_order.item():.2f}, "
        f"with an amplification of {peak.resonance_amplification.item():.3g}."
    )


def _source(result: xr.Dataset) -> Iterator[str]:
    if result.sizes.get("source", 0) > 1:
        alone = result.source_voltage_pct
        yield f"The largest source is {alone.idxmax().item()}, which alone causes {alone.max().item():.3g} %."


def _index_cells(factors: xr.Dataset, name: str) -> list[str]:
    pairs = zip(factors[name].values, factors[f"{name}_error"].values, strict=True)
    return [f"{index:z.2f}" + f" ± {error:.2f}" * (not factors.exact) for index, error in pairs]


def tables(result: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The first rows of each ranking, by heading."""
    states, factors = raising_states(result).head(state=_ROWS), leading_factors(result).head(factor=_ROWS)
    slopes = result.sensitivity[:_ROWS]
    outcome = "the risk" if telling_outcome(result) == "risk" else f"the {quantity_words(result)}"
    found = {
        "States that raise the risk": {
            "state": states.state.values,
            "how often": list(map(rough_share, states.state_probability.values)),
            "risk in it": [
                chance_words(states.isel(state=k), "state_risk", ROUGH_DIGITS)
                for k in range(states.sizes["state"])
            ],
            "otherwise": list(map(rough_share, states.state_risk_otherwise.values)),
        },
        f"Shares of the variance of {outcome}": {
            "factor": factors.factor.values,
            "alone": _index_cells(factors, "first_order_index"),
            "in total": _index_cells(factors, "total_index"),
        },
        "Operating rules, from the shortest": {
            "rule": result.rule.values,
            "risk left": ["-" if np.isnan(each) else rough_share(each) for each in result.rule_risk.values],
            "worst left": [value_words(result, each) for each in result.rule_worst.values],
            "forbids": list(map(rough_share, result.rule_forbids.values)),
        },
        f"Sensitivity of Z at order {result.mode_order.item():g} in the scenario: slopes per 1 % more": {
            "parameter": slopes.parameter.values,
            "size": [f"{each.real:+.2f} %" for each in slopes.values],
            "angle": [f"{np.degrees(each.imag / 100):+.2f}°" for each in slopes.values],
        },
    }
    return {heading: table for heading, columns in found.items() if len(table := pd.DataFrame(columns))}
