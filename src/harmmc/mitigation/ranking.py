"""Sites ranked over the whole scenario space, for one mitigation after another."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from harmmc.errors import InputError, located
from harmmc.mitigation.adding import free_name, with_filters
from harmmc.mitigation.measure import Measure, all_sources, injected_harmonics
from harmmc.mitigation.paired import paired_half_width
from harmmc.mitigation.remedies import Candidate
from harmmc.mitigation.site_job import ELSEWHERE_STATISTICS, SiteJob
from harmmc.network.element import Site
from harmmc.study import Study
from harmmc.study.placement import Placement
from harmmc.study.words import counted, listed
from harmmc.sweep.job import Execute

MOST_VALUES_KEPT = 2**23
"""Sites × scenarios. Beyond it quantiles come from histograms, and only the leaders' values are kept."""
MOST_LEADER_VALUES_KEPT = 2**27
FEW_BUSES = 12
"""Up to this many observed buses are watched for every site."""
FEW_PAIRS = 1024
"""Up to this many sites × buses, every bus is watched for every site."""
NOTICEABLE = 0.01
"""A smaller relative rise is no side effect."""
ROUNDING = 1e-9
"""Of the objective before; a smaller gain or remainder is none."""
_HISTOGRAM_DOUBT = 1.021
_MOST_REFINED = 32


@dataclass
class Turn:
    """One ranking. Along each site axis, position 0 is the grid with nothing new; the candidates follow."""

    objective: np.ndarray
    is_exact: np.ndarray
    ranking: np.ndarray
    """Positions of the candidates, from 1, best first."""
    worst_scenario: np.ndarray
    own: dict[str, np.ndarray]
    watched_count: np.ndarray
    side_bus: np.ndarray
    """(statistic, site): where the rise is largest, or −1."""
    side_values: np.ndarray
    """(before and after, statistic, site) at that bus."""
    side_count: np.ndarray
    """(statistic, site): buses with a rise."""
    leaders: np.ndarray
    elsewhere: np.ndarray
    """(statistic, bus, nothing new and each leader) at every bus."""
    behind_best_half_width: np.ndarray
    gain_half_width: np.ndarray
    left_out: int
    redone: int
    failed: int
    solver_summary: str

    @property
    def helps(self) -> bool:
        return bool(self.objective[self.ranking[0]] < self.objective[0] * (1 - ROUNDING))


def section_of(study: Study) -> Placement:
    if study.placement is None:
        raise InputError(
            "there is no [placement] section. Add one, with a filter such as "
            '{ kind = "single-tuned", mvar = 20, tuned_order = 4.8 }.',
            study.path,
        )
    return study.placement


def with_fixed_count(study: Study) -> Study:
    """Every pass needs the same scenarios, so `interval_width` sets their number beforehand."""
    sampling = study.sampling
    if not (study.space.is_sampled and sampling.interval_width):
        return study
    needed = (stats.norm.ppf((1 + sampling.confidence) / 2) / sampling.interval_width) ** 2
    return study.changed(sampling={"count": min(2 ** math.ceil(math.log2(needed + 1)), study.space.count)})


def candidates_of(study: Study) -> tuple[Candidate, ...]:
    """Also finds what is wrong with the section, before any long work."""
    section, network = section_of(study), study.network
    with located(study.path, "[placement] minimize"):
        Measure(study, section.minimize)
    with located(study.path, "[placement] candidates"):
        buses = [network.buses[k] for k in network.select_buses(section.candidates)]
        active, passive = section.active_filter, section.filter
        if (active and active.rating_amps) or (passive and passive.mvar is None):
            for bus in buses:
                Site(network.settings, (bus,)).kv()
    if active and (idle := sorted(set(active.harmonics) - set(injected_harmonics(study)))):
        problem = f"no source has current at harmonic {idle[0]} among the orders studied. Remove it."
        raise InputError(problem, study.path, "[placement] active_filter")
    if section.block is None:
        return tuple(Candidate(bus.name) for bus in buses)
    with located(study.path, "[placement] block"):
        sources, names = all_sources(study), {bus.name for bus in buses}
        named = [network.elements[k] for k in network.select(section.block) if k in sources.positions]
        sites = tuple(Candidate(e.terminals[0], e.name) for e in named if e.terminals[0] in names)
        if not sites:
            raise InputError(
                f"it names no source at a candidate bus. Choose from {listed(sources.names, 5)}."
            )
        if section.count > len(sites):
            raise InputError(f"it names {counted(len(sites), 'source')}, fewer than count. Lower count.")
    return sites


def every_bus(study: Study) -> list[int]:
    return list(dict.fromkeys(study.network.select_buses(["all", *study.observe.buses])))


def rank_in_turn(study: Study, sites: tuple[Candidate, ...], execute: Execute) -> list[Turn]:
    """Each turn starts from the best site of the turn before. They end early if nothing is to be gained."""
    section, turns = section_of(study), []
    placed: tuple[Candidate, ...] = ()
    buses = [study.network.buses[k].name for k in every_bus(study)]
    for number in range(1, section.count + 1):
        name = "place" if number == 1 else f"place-{number}"
        turns.append(turn := _rank(name, study, sites, placed, buses, execute))
        best = sites[turn.ranking[0] - 1]
        if not turn.helps or turn.objective[turn.ranking[0]] == 0:
            break
        if section.filter:
            study = with_filters(study, [section.filter.at(best.bus, free_name(study.network, "new filter"))])
        else:
            placed += (best,)
    return turns


def _rank(
    name: str,
    study: Study,
    sites: tuple[Candidate, ...],
    placed: tuple[Candidate, ...],
    bus_names: list[str],
    execute: Execute,
) -> Turn:
    section, space = section_of(study), study.space
    is_quantile = section.minimize.statistic == "quantile"
    needs_values = is_quantile or (space.is_sampled and section.minimize.statistic != "worst")
    everywhere = tuple(study.network.bus_index(bus) for bus in bus_names)
    observed = tuple(study.network.select_buses(study.observe.buses))
    watched = (
        everywhere if len(sites) * len(everywhere) <= FEW_PAIRS else observed * (len(observed) <= FEW_BUSES)
    )
    keeps = needs_values and space.count * (len(sites) + 1) <= MOST_VALUES_KEPT
    first = SiteJob(name, study, sites, placed, watched, keeps)
    outcome = execute(first)
    objective, totals = first.objective(outcome).copy(), outcome.totals
    if np.isnan(objective[0]):
        with located(study.path, "[placement] minimize"):
            raise first.measure.never_alive()
    is_exact = np.full(len(objective), keeps or not is_quantile)
    ranking = _best_first(objective, first.mean("objective", totals))
    sides = _largest_rises(first.elsewhere(totals), watched)
    watched_count = np.full(len(objective), len(watched))

    second, closer, looked_at = first, outcome, np.arange(len(objective))
    if watched != everywhere or needs_values > keeps:
        doubtful = 0 if is_exact[0] else (objective[1:] <= _HISTOGRAM_DOUBT * objective[ranking[0]]).sum()
        looked_at = np.r_[0, ranking[: max(section.leaders, min(doubtful, _MOST_REFINED))]]
        keeps = needs_values and space.count * len(looked_at) <= MOST_LEADER_VALUES_KEPT
        chosen = tuple(sites[k - 1] for k in looked_at[1:])
        second = SiteJob(f"{name}-leaders", study, chosen, placed, everywhere, keeps)
        closer = execute(second)
        if keeps and not is_exact[0]:
            objective[looked_at], is_exact[looked_at] = second.objective(closer), True
            ranking = _best_first(objective, first.mean("objective", totals))
        for whole, part in zip(
            sides, _largest_rises(second.elsewhere(closer.totals), everywhere), strict=True
        ):
            whole[..., looked_at] = part
        watched_count[looked_at] = len(everywhere)
    objective[objective < ROUNDING * objective[0]] = 0
    column = {site: k for k, site in enumerate(looked_at.tolist())}
    leaders = np.array([site for site in ranking if site in column][: section.leaders])

    half_widths = np.full((2, len(objective)), np.nan if space.is_sampled else 0.0)
    if space.is_sampled and keeps:
        values = {site: np.asarray(closer.kept["values"][:, column[site]]) for site in (0, *leaders)}
        for site in leaders:
            half_widths[:, site] = [
                paired_half_width(first.measure, values[site], values[other], study.sampling.confidence)
                for other in (leaders[0], 0)
            ]
    own = {key: first.mean(key, totals) for key in first.remedy.own_names}
    if "amps" in own:
        own["amps"] = first.worst("amps", totals)[0]
    bus_position = np.full(len(study.network.buses) + 1, -1)
    bus_position[list(everywhere)] = np.arange(len(everywhere))
    return Turn(
        objective=objective,
        is_exact=is_exact,
        ranking=ranking,
        worst_scenario=first.worst("objective", totals)[1],
        own={key: value for key, value in own.items() if value is not None},
        watched_count=watched_count,
        side_bus=bus_position[sides[0]],
        side_values=sides[1],
        side_count=sides[2],
        leaders=leaders,
        elsewhere=second.elsewhere(closer.totals)[..., [column[site] for site in (0, *leaders)]],
        behind_best_half_width=half_widths[0],
        gain_half_width=half_widths[1],
        left_out=int(totals["left_out"]),
        redone=int(totals["redone"]),
        failed=int(totals["failed"]),
        solver_summary=first.remedy.reducer.solver.summary,
    )


def _best_first(objective: np.ndarray, mean: np.ndarray | None) -> np.ndarray:
    """Ties, which chances often are, go to the lower mean and then to the earlier candidate."""
    assert mean is not None
    keys = [np.round(values[1:] / (values.max() or 1.0), 11) for values in (mean, objective)]
    return 1 + np.lexsort(keys)


def _largest_rises(
    elsewhere: np.ndarray, buses: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By statistic and site: the bus of the largest rise, its values before and after, and how many rise."""
    no_bus = np.full((len(ELSEWHERE_STATISTICS), 1, elsewhere.shape[-1]), np.nan)
    after = np.concatenate([no_bus, elsewhere], axis=1)
    before = np.broadcast_to(after[..., :1], after.shape)
    rises = after > before * (1 + NOTICEABLE) + 1e-12
    largest = np.where(rises, after - before, 0.0).argmax(axis=1, keepdims=True)
    values = np.stack([np.take_along_axis(each, largest, axis=1)[:, 0] for each in (before, after)])
    return np.array([-1, *buses])[largest[:, 0]], values, rises.sum(axis=1)
