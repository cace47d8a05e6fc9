"""What a rule makes worse at other buses and harmonics: switching moves a resonance more than it damps it."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.special import ndtri

from harmmc.assessment.causes_gauge import THD, Cell, Gauge, injected_harmonics
from harmmc.assessment.causes_sample import fresh_points
from harmmc.assessment.measures import variable
from harmmc.assessment.rules_terms import Rule
from harmmc.study import Study
from harmmc.study.orders import harmonics_among, parse_orders
from harmmc.study.words import counted

LEAST_RISE = 0.01
_LEAST_SCENARIOS, _MOST_SCENARIOS = 256, 4096
_MOST_IMPEDANCES = 2**25
_BUDGET_S = 5.0
_FALSE_ALARMS = 0.05


def worsened(hits: np.ndarray, weight: np.ndarray, obeyed: np.ndarray, is_exact: bool) -> np.ndarray:
    """(without and with the rule, cell): the risks where they clearly rise, and NaN elsewhere.

    `hits` are (cell, scenario) and 1, 0 or NaN. Both risks rest on the same scenarios, which cuts the noise.
    """
    counts, hits = ~np.isnan(hits), np.nan_to_num(hits)
    risks, pulls = [], []
    for each in (weight, weight * obeyed):
        total = counts @ each
        share = counts * each / np.where(total > 0, total, np.nan)[:, None]
        risks.append((share * hits).sum(axis=1))
        pulls.append(share * (hits - risks[-1][:, None]))
    noise = ndtri(1 - _FALSE_ALARMS / len(hits)) * np.linalg.norm(pulls[1] - pulls[0], axis=1)
    return np.where(risks[1] - risks[0] > np.maximum(LEAST_RISE, noise * (not is_exact)), risks, np.nan)


def _gauges(study: Study, cell: Cell) -> Iterator[Gauge]:
    """The widest first."""
    if cell.kind == "resonance":
        harmonics = harmonics_among(parse_orders(study.observe.orders)).tolist()
    else:
        harmonics = [*injected_harmonics(study).tolist(), THD]
    buses = sorted({cell.bus, *study.network.select_buses(study.observe.buses)})
    if (
        len(buses) > 1
        and len(buses) * len(parse_orders(study.observe.orders)) <= _MOST_IMPEDANCES / _LEAST_SCENARIOS
    ):
        yield Gauge(study, cell.kind, buses, harmonics)
    yield Gauge(study, cell.kind, [cell.bus], harmonics)


def _affordable(gauge: Gauge) -> float:
    impedances = len(gauge.buses) * len(gauge.solver.orders)
    return min(_BUDGET_S / gauge.solver.seconds_per_scenario, _MOST_IMPEDANCES / impedances)


def rule_elsewhere(study: Study, cell: Cell, rule: Rule) -> tuple[xr.Dataset, str]:
    """The cells whose risk the rule raises, by most first, and a sentence on how far that was checked."""
    space = study.space
    for widest in _gauges(study, cell):
        is_exact = not space.is_sampled and space.count <= _affordable(widest)
        gauge = widest if is_exact else widest.for_samples(_MOST_SCENARIOS)
        if is_exact or _affordable(gauge) >= _LEAST_SCENARIOS:
            break
    else:
        return xr.Dataset(), "Nor is it checked at other buses and harmonics, which would take too long."
    count = space.count if is_exact else 2 ** int(np.log2(min(_affordable(gauge), _MOST_SCENARIOS)))
    draw = space.draw(np.arange(count)) if is_exact else space.from_unit(fresh_points(space, count))
    ratio = (gauge.of(draw) / gauge.limit[..., None]).reshape(-1, count)
    hits = np.where(np.isnan(ratio), np.nan, ratio > 1)
    before, after = worsened(hits, draw.weight, rule.obeyed(draw), is_exact)
    cells = np.flatnonzero(after > 0)
    cells = cells[np.argsort(np.round(before - after, 9)[cells], kind="stable")]
    rows, columns = np.divmod(cells, len(gauge.buses))
    found = xr.Dataset(
        {
            "elsewhere_before": variable(["elsewhere"], before[cells], "1", "risk without the last rule"),
            "elsewhere_after": variable(["elsewhere"], after[cells], "1", "risk with it obeyed"),
        },
        {
            "elsewhere_bus": (
                "elsewhere",
                np.array([study.network.buses[gauge.buses[k]].name for k in columns], str),
            ),
            "elsewhere_harmonic": ("elsewhere", np.array([gauge.harmonics[k] or "thd" for k in rows], str)),
        },
    )
    where = "this bus alone" if len(gauge.buses) == 1 else f"{len(gauge.buses):,} buses"
    among = "every scenario" if is_exact else counted(count, "fresh scenario")
    return found, f"Its effect on the same kind of risk is checked at every harmonic of {where}, in {among}."
