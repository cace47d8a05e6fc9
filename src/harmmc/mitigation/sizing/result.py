"""Designs as a dataset, with the blocks to paste."""

import json
from typing import Any

import numpy as np
import tomli_w
import xarray as xr

from harmmc.mitigation.sizing.by_locus import ByLocus
from harmmc.mitigation.sizing.designing import Result
from harmmc.mitigation.sizing.problem import filter_names
from harmmc.mitigation.sizing.response import Method
from harmmc.mitigation.sizing.verdict import Verdict, design_assumptions, design_findings, tuning_words
from harmmc.network import Filter

_COUNTS = {"scenarios_dead": "left_out", "redone": "redone", "failed": "failed"}
_RATINGS = {"mvar": "Mvar", "tuned_order": "1", "second_tuned_order": "1", "quality": "1", "rated_kv": "kV"}
_PARTS = {"r_ohm": "ohm", "l_mh": "mH", "c_uf": "µF", "r2_ohm": "ohm", "l2_mh": "mH", "c2_uf": "µF"}


def design_dataset(method: Method, results: list[Result]) -> xr.Dataset:
    study, section = method.study, method.section
    verdicts, names = [Verdict(method, result) for result in results], filter_names(study, section)
    limits = list(dict.fromkeys([*method.requirements.groups, *(name for v in verdicts for name in v.after)]))
    labels = list(dict.fromkeys(option.label for result in results for option in result.options))
    cost_unit = "currency" if section.cost else "Mvar"
    variables: dict[str, Any] = {}

    def add(name: str, dimension: str | None, rows: list[Any], units: str, long_name: str) -> None:
        values = np.array(rows)
        dimensions = ("load_model", dimension) if dimension else ("load_model",)
        attributes = {"units": units, "long_name": long_name}
        variables[name] = (
            dimensions,
            values.astype(object) if values.dtype.kind == "U" else values,
            attributes,
        )

    add("meets", None, [v.meets for v in verdicts], "1", "the verified design meets the limits and its duty")
    add(
        "total_mvar",
        None,
        [r.chosen.mvar for r in results],
        "Mvar",
        "net output of the new filters",
    )
    add("cost", None, [r.chosen.cost for r in results], cost_unit, "what was minimised")
    add(
        "share",
        None,
        [v.share for v in verdicts],
        "probability",
        "share of the verifying scenarios that pass",
    )
    add("share_low", None, [v.interval[0] for v in verdicts], "probability", "lower end of its interval")
    add("share_high", None, [v.interval[1] for v in verdicts], "probability", "upper end of its interval")
    add("chosen", None, [r.chosen.label for r in results], "1", "the option that was verified")
    add("toml", None, [_block(method, r) for r in results], "1", "the block to paste into the study")
    keys = [
        [
            each.written() | {"kind": each.kind} | each.component_values(study.network.site(each))
            for each in r.chosen.filters
        ]
        or [{}] * len(names)
        for r in results
    ]
    add(
        "kind",
        "filter",
        [[each.get("kind", "") for each in row] for row in keys],
        "1",
        "the filter's circuit",
    )
    for key, units in (_RATINGS | _PARTS).items():
        description = Filter.model_fields[key].description or key
        add(key, "filter", [[each.get(key, np.nan) for each in row] for row in keys], units, description)
    for key, units, long_name in (
        ("before", "1", "over its limit, at the share wanted, with no filter"),
        ("after", "1", "over its limit, at the share wanted, as verified"),
        ("worst", "1", "over its limit, in the worst verifying scenario"),
        ("share_met", "probability", "share of the verifying scenarios within this limit"),
    ):
        rows = [[getattr(v, key).get(name, np.nan) for name in limits] for v in verdicts]
        add(f"limit_{key}", "limit", rows, units, long_name)
    options = [[{o.label: o for o in r.options}.get(label) for label in labels] for r in results]
    for key, of, units, long_name in (
        ("mvar", lambda o: o.mvar, "Mvar", "net output"),
        ("cost", lambda o: o.cost, cost_unit, "what was minimised"),
        ("share", lambda o: o.share, "probability", "share of the search's scenarios that pass"),
        ("ratio", lambda o: o.ratio, "1", "worst ratio to a limit or a duty, at the share aimed for"),
    ):
        add(
            f"option_{key}",
            "option",
            [[of(o) if o else np.nan for o in row] for row in options],
            units,
            long_name,
        )
    tunings = [["; ".join(map(tuning_words, o.filters)) if o else "" for o in row] for row in options]
    add("option_tuning", "option", tunings, "1", "tuned orders and quality")
    coordinates = {
        "load_model": np.array([result.label for result in results], object),
        "filter": np.array(names, object),
        "filter_bus": (
            "filter",
            np.array([study.network.bus(each.bus).name for each in section.filter], object),
        ),
        "limit": np.array(limits, object),
        "option": np.array(labels, object),
    }
    attributes = {
        "method": section.method,
        "share_wanted": section.wanted_share,
        "minimized": "cost" if section.cost else "mvar",
        "scenarios": sum(result.job.count for result in results),
        **{name: sum(int(r.verified[key]) for r in results) for name, key in _COUNTS.items()},
        "assumptions": design_assumptions(method, results),
        "findings": design_findings(method, results, verdicts),
    }
    return xr.Dataset(variables, coordinates, attributes)


def _block(method: Method, result: Result) -> str:
    blocks = []
    for each in result.chosen.filters:
        keys = {"name": each.name, "bus": each.bus, "kind": each.kind} | each.written()
        blocks.append(f"[[filter]]\n{tomli_w.dumps(keys)}")
        if isinstance(method, ByLocus) and each.bus in method.requirements.buses:
            blocks[-1] += "# It is the plant's: add its name to plant_elements under [connection].\n"
    if blocks and (detuning := method.section.detuning):
        names = (json.dumps(each.name, ensure_ascii=False) for each in result.chosen.filters)
        spreads = ", ".join(f"{name} = {{ detuning = {detuning:g} }}" for name in names)
        blocks[-1] += f"# To study it off tune, add under [vary]: tolerance = {{ {spreads} }}\n"
    return "\n".join(blocks)
