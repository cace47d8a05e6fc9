"""From a study's [design] to verified filters: one design, or one for each load model."""

import itertools
from dataclasses import dataclass, field

import jax
import numpy as np
import xarray as xr

from harmmc.assessment.connection import connection_study
from harmmc.assessment.plant_split import connection_of
from harmmc.errors import InputError, located
from harmmc.mitigation.adding import with_filters
from harmmc.mitigation.measure import injected_harmonics
from harmmc.mitigation.sizing.by_locus import ByLocus
from harmmc.mitigation.sizing.problem import Problem, filter_names
from harmmc.mitigation.sizing.requirements import Requirements
from harmmc.mitigation.sizing.response import Method, Response
from harmmc.mitigation.sizing.samples import ByScenarios, Sample
from harmmc.mitigation.sizing.search import Search
from harmmc.mitigation.sizing.start import TEXTBOOK_QUALITY, Trouble, bounds_of, find_trouble, starting_points
from harmmc.mitigation.sizing.verification import VerificationJob, study_to_verify
from harmmc.network import Filter
from harmmc.network.element import Site
from harmmc.study import Study, describe
from harmmc.study.design import Design
from harmmc.sweep.injections import spectrum_pu
from harmmc.sweep.job import Execute
from harmmc.sweep.statistics import weighted_quantiles

MOST_BUSES_SEARCHED = 24
"""With more, those nearest their limits guide the search. All are verified."""


@dataclass
class Option:
    """Filters as judged on the search's sample."""

    label: str
    filters: list[Filter]
    cost: float
    share: float
    ratio: float
    """Each scenario's worst ratio to a limit or a duty, at the share aimed for."""
    bounds_reached: list[tuple[int, str, float]] = field(default_factory=list)
    """Triples of a filter's position, a key and the bound of the search at which it lies."""

    @property
    def mvar(self) -> float:
        return float(sum(each.mvar or 0.0 for each in self.filters))


@dataclass
class Result:
    label: str
    options: list[Option]
    """No filter, the textbook's, then each combination of kinds."""
    chosen: Option
    sample: Sample
    before: dict[str, float]
    """By group of limits, the ratio at the share wanted."""
    verified: dict[str, np.ndarray]
    job: VerificationJob
    worst_scenario: str
    connection: xr.Dataset | None = None
    """The connection study with the filters, under the locus method."""


def section_of(study: Study) -> Design:
    """Also finds what is wrong with its filters, before any long work."""
    section = study.design
    if section is None:
        raise InputError('there is no [design] section. Add one, with filter = { bus = "…" }.', study.path)
    network = study.network
    with located(study.path, "[design] filter"):
        for each in section.filter:
            Site(network.settings, (network.bus(each.bus),)).kv()
        names = filter_names(study, section)
        for name in names:
            if network.has_element(name) or [other.casefold() for other in names].count(name.casefold()) > 1:
                raise InputError(f'the name "{name}" is taken. Choose another.')
        for harmonic in (each.harmonic for each in section.filter if each.harmonic):
            if not any(spectrum_pu(network, element).get(harmonic) for element in network.elements):
                raise InputError(
                    f"no source has current at harmonic {harmonic}. To tune a filter there, use tuned_order."
                )
    return section


def requirements_of(study: Study, section: Design) -> Requirements:
    network = study.network
    with located(study.path, "[design] buses"):
        buses = [network.buses[k].name for k in network.select_buses(section.buses or study.observe.buses)]
    with located(study.path, "[design]"):
        orders, limits = injected_harmonics(study), section.limits or study.observe.limits
    with located(study.path, "[design] limit_amps"):
        amps = {
            network.elements[k].name: a
            for name, a in section.limit_amps.items()
            for k in network.select([name])
        }
        requirements = Requirements(network, orders, buses, limits, amps)
    if not requirements.groups:
        problem = "no limit applies at its buses" if limits else "there is no limit to meet"
        raise InputError(
            f'{problem}. Add limits, such as "ieee519" or {{ total_pct = 5 }}.', study.path, "[design]"
        )
    return requirements


def design_filters(study: Study, execute: Execute) -> tuple[Method, list[Result]]:
    section = section_of(study)
    variants = [study]
    if section.compare == "load-model":
        variants = [study.changed(vary={"load_model": [model]}) for model in study.space.load_models]
    with jax.enable_x64(True), located(study.path, "[design]"):
        method: Method
        if section.method == "locus":
            method = ByLocus(study, section, execute)
            verified = method.requirements.at_buses(study.network, [])
        else:
            verified = requirements_of(study, section)
            method = ByScenarios(study, section, _nearest_their_limits(study, section, verified, execute))
        kinds = itertools.product(*(dict.fromkeys(each.kind) for each in section.filter))
        response = Response(method)
        problems = [Problem(response, each) for each in kinds]
        return method, [_design(method, problems, variant, verified, execute) for variant in variants]


def _nearest_their_limits(
    study: Study, section: Design, every: Requirements, execute: Execute
) -> Requirements:
    if len(every.buses) <= MOST_BUSES_SEARCHED:
        return every
    job = VerificationJob(
        "design-buses", study_to_verify(study, section, [], section.search_count), every, ()
    )
    ratios = job.results(execute(job).totals, 1.0)["by_reading"][: len(every.buses)]
    own = {study.network.bus(each.bus).name for each in section.filter}
    order = np.argsort(-np.where([bus in own for bus in every.buses], np.inf, ratios), kind="stable")
    return every.at_buses(study.network, [every.buses[k] for k in sorted(order[:MOST_BUSES_SEARCHED])])


def _design(
    method: Method,
    problems: list[Problem],
    variant: Study,
    verified: Requirements,
    execute: Execute,
) -> Result:
    section, label = method.section, " + ".join(variant.space.load_models)
    sample = method.sample(variant)
    if not sample.weight.any():
        raise InputError("wherever limits apply there is no supply, in any scenario. Choose other buses.")
    for each, alive in zip(section.filter, sample.reduced.port_alive, strict=False):
        if not alive.any():
            raise InputError(f"bus {each.bus} has no supply in any scenario. Put the filter elsewhere.")
    trouble = find_trouble(problems[0].response, sample)
    # With no filter there is no detuning, so a sample of every state has no error to allow for.
    bare = sample._replace(aim=section.wanted_share) if sample.has_every_state else sample
    options = [Option("no filter", [], 0.0, *_share_and_ratio(trouble.ratios, bare))]
    if options[0].ratio > 1:
        single = ("single-tuned",) * len(section.filter)
        plain = next((each for each in problems if each.kinds == single), None) or Problem(
            problems[0].response, single
        )
        textbook = np.log(np.c_[trouble.textbook, [TEXTBOOK_QUALITY] * len(single)]).ravel()
        options.append(_option("textbook rule", Search(plain, sample, np.stack([textbook] * 2)), textbook))
        options += [_best_of(problem, sample, trouble) for problem in problems]
    searched = [options[0], *options[2:]]
    meeting = [option for option in searched if option.ratio <= 1]
    chosen = min(meeting, key=lambda o: o.cost) if meeting else min(searched, key=lambda o: round(o.ratio, 4))
    connection = None
    if isinstance(method, ByLocus):
        connection = _connection_with(method, variant, chosen.filters, execute)
        # The loci judge the voltages; the scenarios of the whole network, the filters' duty.
        verified = verified if chosen.filters else method.requirements
    names = tuple(each.name for each in chosen.filters)
    checked = study_to_verify(variant, section, chosen.filters, section.verify_count)
    job = VerificationJob(f"design-{'-'.join(variant.space.load_models)}", checked, verified, names)
    results = job.results(execute(job).totals, section.wanted_share)
    groups = np.array(method.requirements.by_group(trouble.ratios))
    before = weighted_quantiles(groups, sample.weight, [section.wanted_share])[0]
    worst = describe(checked.space, int(results["scenario"][-1]))
    by_group = dict(zip(method.requirements.groups, before.tolist(), strict=True))
    return Result(label, options, chosen, sample, by_group, results, job, worst, connection)


def _share_and_ratio(ratios: np.ndarray, sample: Sample) -> tuple[float, float]:
    worst = ratios.max(axis=0)
    at_aim = weighted_quantiles(worst, sample.weight, [sample.aim])[0]
    return float(np.average(worst <= 1, weights=sample.weight)), float(at_aim)


def _option(label: str, search: Search, point: np.ndarray) -> Option:
    """Rounded to few digits, unless that uses up the margin."""
    problem, could_meet = search.problem, search.trial(point).excess < search.problem.margins.min()
    for more_digits in range(5):
        values = problem.rounded(point, more_digits)
        trial = search.trial(np.log(values))
        share, ratio = _share_and_ratio(np.exp(trial.ratios - problem.margins[:, None]), search.sample)
        if ratio <= 1 or not could_meet:
            break
    return Option(label, problem.filters(values), float(np.exp(trial.log_cost)), share, ratio)


def _best_of(problem: Problem, sample: Sample, trouble: Trouble) -> Option:
    bounds = bounds_of(problem, trouble)
    search = Search(problem, sample, bounds)
    point = search.best_from(starting_points(problem, trouble, bounds)).point
    option = _option(" + ".join(problem.kinds), search, point)
    reached = (abs(bounds - point) < 1e-4) & (bounds[0] < bounds[1])
    option.bounds_reached = [
        (*problem.keys[int(at)], float(np.exp(bounds[end, at]))) for end, at in np.argwhere(reached)
    ]
    return option


def _connection_with(method: ByLocus, variant: Study, filters: list[Filter], execute: Execute) -> xr.Dataset:
    label = method.label_of(variant)
    if not filters:
        return method.before.sel(load_model=label)
    connection = connection_of(variant)
    on_the_bus = [each.name for each in filters if each.bus == variant.network.bus(connection.bus).name]
    study = with_filters(variant, filters, method.section.detuning).changed(
        connection={"compare": "none", "plant_elements": [*connection.plant_elements, *on_the_bus]},
        sampling={"method": "sobol" if variant.space.is_sampled else "auto", "count": variant.space.count},
    )
    return connection_study(study, execute).sel(load_model=label)
