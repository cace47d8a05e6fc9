"""The few sentences that matter in a time-stepped check, and its table of scenarios."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from harmmc.study.active_filter import POWER_CONTROLS
from harmmc.study.words import counted, listed
from harmmc.transient.stability import LEAST_GROWTH_PER_S

_PER_FILTER = ("peak_current_amps", "dc_excursion_pct", "saturated_pct", "saturated_at_end", "inverter_mva")
_NOTABLE_EXCURSION_PCT = 20.0


def scenario_table(result: xr.Dataset) -> pd.DataFrame:
    """What simulation.csv holds. With several filters, each one's columns end with its name."""
    ran = result["status"].values == "ran"
    table = pd.DataFrame(
        {name: result[name].values for name in ("scenario", "before", "after", "settling_s")}
    )
    table["stable"] = result["stable"].values
    names = result["active_filter"].values if "active_filter" in result.coords else ()
    for k, name in enumerate(names):
        for column in _PER_FILTER:
            table[column + f"_{name}" * (len(names) > 1)] = result[column].values[:, k]
    for column in ("linearly_stable", "growth_per_s", "unfiltered"):
        table[column] = result[column].values
    if not ran.all():
        flags = table.select_dtypes(bool).columns
        table[flags] = table[flags].astype("boolean").where(pd.Series(ran), axis=0)
    table["unit"] = result["before"].units
    for column in ("status", "weight", "description"):
        table[column] = result[column].values
    return table


def _named(result: xr.Dataset, position: int) -> str:
    return f"scenario {result['scenario'].values[position]} ({result['description'].values[position]})"


def _greatest(result: xr.Dataset, values: np.ndarray) -> tuple[float, str]:
    position = int(np.nanargmax(values.astype(np.float32)))
    return float(values[position]), _named(result, position)


def _some(result: xr.Dataset, mask: np.ndarray) -> str:
    numbers = [str(number) for number in result["scenario"].values[mask]]
    return f"{counted(len(numbers), 'scenario')} ({listed(numbers)})"


def findings(result: xr.Dataset, recorded: Sequence[int] = ()) -> list[str]:
    status = result["status"].values
    ran = result.isel(scenario=status == "ran")
    lines = _of_the_runs(ran) if ran.sizes["scenario"] else ["No scenario could be stepped in time."]
    for name, why in (
        ("dead", "the watched bus or a filter's is dead"),
        ("failed", "the circuit has no accurate solution"),
    ):
        if (mask := status == name).any():
            skipped = " No waveforms are written for them." * bool(
                np.isin(result["scenario"].values[mask], recorded).any()
            )
            lines.append(f"Left out because {why}: {_some(result, mask)}.{skipped}")
    return lines


def _of_the_runs(ran: xr.Dataset) -> list[str]:
    stable, linear, count = ran["stable"].values, ran["linearly_stable"].values, ran.sizes["scenario"]
    good, units = ran.isel(scenario=stable), ran["before"].units
    what = f"order {ran.attrs['harmonic']} of the {ran.attrs['watched']}"
    has_filter = "active_filter" in ran.coords
    if stable.all():
        verdict = (
            f"Stable in {'all ' * (count > 1)}{counted(count, 'scenario')} stepped in time"
            if has_filter
            else f"With no active filter, over {counted(count, 'scenario')}"
        )
    else:
        verdict = f"UNSTABLE in {(~stable).sum():,} of {counted(count, 'scenario')} stepped in time"
    if (hidden := stable & ~linear).any():
        joint, more = ("but", "") if stable.all() else ("and", " more")
        verdict += f", {joint} the linear analysis finds {hidden.sum():,}{more} unstable"
    lines = [f"{verdict}."]
    if stable.any():
        change = (
            f"{what} goes from at most {good['before'].values.max():.3g} {units} to "
            f"{_at_most(good['after'].values.max(), good)} {units}."
        )
        lines = [f"{verdict}{': ' if stable.all() else '. In the others, '}{change}"]
    if not stable.all():
        growth, named = _greatest(ran, np.where(stable, np.nan, np.nan_to_num(ran["growth_per_s"].values)))
        fix = _remedy(ran, growth)
        lines.append(
            f"Unstable: {_some(ran, ~stable)}; the worst is {named}, growing at {max(growth, 0):.3g} /s. "
            f"{fix}."
        )
    if hidden.any():
        lines.append(
            "The run is too short to show the growth, of up to "
            f"{ran['growth_per_s'].values[hidden].max():.2g} /s, in {_some(ran, hidden)}. Treat them as "
            "unstable."
        )
    if stable.any():
        lines += _of_the_stable(good, has_filter)
    return lines


def _at_most(value: float, result: xr.Dataset) -> str:
    """Three digits, but none that are below a ten-thousandth of the largest value."""
    digits = 4 - int(np.floor(np.log10(max(float(result["before"].max()), value, 1e-12))))
    return f"at most {round(value, digits):.3g}" if round(value, digits) else f"under {10.0**-digits:g}"


def _remedy(result: xr.Dataset, growth_per_s: float) -> str:
    if growth_per_s <= LEAST_GROWTH_PER_S:
        return "The loop is stable for small signals: raise rating_mva, dc_volts or dc_uf"
    if np.isin(result["control"].values, POWER_CONTROLS).all():
        return (
            "Cancelling a linear load's ripple removes its damping: name only sources in compensates, or "
            "use voltage-detection"
        )
    return "Lower the gains or detection_hz"


def _of_the_stable(good: xr.Dataset, has_filter: bool) -> list[str]:
    lines, unfiltered, settling = [], good["unfiltered"].values, good["settling_s"].values
    if has_filter and (unfiltered > 1e-9).any():
        left, named = _greatest(good, good["after"].values / np.where(unfiltered > 1e-9, unfiltered, np.nan))
        if left < 1e-4:
            lines.append("Under 0.01 % of the unfiltered harmonic is left in each.")
        else:
            worse = (
                f" The filter makes it worse in {_some(good, good['after'].values > 1.01 * unfiltered)}."
                * (left > 1.01)
            )
            lines.append(f"At most {100 * left:.3g} % of the unfiltered harmonic is left, in {named}.{worse}")
    if np.nan_to_num(settling).any():
        lines.append("Settling takes up to {:.3g} s, in {}.".format(*_greatest(good, settling)))
    if np.isnan(settling).any():
        lines.append(
            f"Not settled, so `after` is not a final value: {_some(good, np.isnan(settling))}. Lengthen the "
            "run."
        )
    for name in good["active_filter"].values if has_filter else ():
        own = good.sel(active_filter=name)
        excursion, named = _greatest(good, own["dc_excursion_pct"].values)
        lines.append(
            f"{name} ({own['rating_mva'].item():.3g} MVA): the inverter carries up to "
            f"{own['inverter_mva'].max().item():.3g} MVA in the end, the current peaks at "
            f"{own['peak_current_amps'].max().item():.4g} A (rated {own['rated_peak_amps'].item():.4g} A), "
            f"and the DC link moves by up to {excursion:.2g} %."
        )
        if excursion > _NOTABLE_EXCURSION_PCT:
            lines.append(
                f"That excursion, in {named}, would trip a real inverter; no protection is modelled. Raise "
                "dc_uf."
            )
        if (held := own["saturated_at_end"].values).any():
            needed = own["needed_mva"].item()
            fix = (
                f"It needs {needed:.3g} MVA"
                if needed > own["rating_mva"].item()
                else "Raise dc_volts or rating_mva"
            )
            lines.append(f"{name} ends at a limit in {_some(good, held)}. {fix}.")
    return lines
