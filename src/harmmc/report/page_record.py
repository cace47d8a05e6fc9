"""The end of the page: what was assumed, how far the numbers can be trusted, and how to make them again."""

from typing import Any

import xarray as xr

from harmmc.study import ScenarioSpace
from harmmc.study.words import counted

_MOST_STUDY_CHARACTERS = 100_000


def record_view(results: dict[str, xr.Dataset], spaces: list[ScenarioSpace]) -> dict[str, Any]:
    """`results` are by heading. What they all assume, or a study file that they share, is given once."""
    lists = {heading: list(result.attrs["assumptions"]) for heading, result in results.items()}
    first, *rest = lists.values()
    common = [line for line in first if all(line in other for other in rest)]
    own = [(heading, [line for line in lines if line not in common]) for heading, lines in lists.items()]
    texts: dict[str, list[str]] = {}
    for result in results.values():
        texts.setdefault(result.attrs["study"], []).append(result.attrs["command"])
    return {
        "assumptions": [(heading, lines) for heading, lines in [("", common), *own] if lines],
        "checks": [
            (heading, _checks(result, space))
            for (heading, result), space in zip(results.items(), spaces, strict=True)
        ],
        "commands": [result.attrs["command_line"] for result in results.values()],
        "versions": sorted({result.attrs["harmmc_version"] for result in results.values()}),
        "network_hashes": sorted({result.attrs["network_hash"] for result in results.values()}),
        "studies": [
            (commands, text[:_MOST_STUDY_CHARACTERS], len(text) > _MOST_STUDY_CHARACTERS)
            for text, commands in texts.items()
            if text
        ],
    }


def _checks(result: xr.Dataset, space: ScenarioSpace) -> list[tuple[str, str]]:
    """Those of the counts that a result has."""
    known, rows = result.attrs, []
    if "scenarios" in known:
        reused = known["scenarios_reused"]
        rows.append(
            ("Scenarios", f"{known['scenarios']:,}" + f", {reused:,} from an earlier run" * bool(reused))
        )
    elif "status" in result:
        rows.append(("Scenarios", f"{result.sizes['scenario']:,} of the study's {space.count:,}"))
    rows.append(("Sampling error", _sampling_error(result, space)))
    if "status" in result:
        dead, failed = (int((result["status"].values == each).sum()) for each in ("dead", "failed"))
        known = {"scenarios_dead": dead, "failed": failed} | known
    if "scenarios_dead" in known:
        rows.append(("Scenarios with the bus dead", f"{known['scenarios_dead']:,}"))
    if "dead_count" in result:
        dead = result.dead_count.values
        words = (
            f"{int((dead > 0).sum()):,} of the {dead.size:,} observed, each in at most "
            f"{counted(int(dead.max()), 'scenario')}. They are left out there, not counted as zero."
        )
        rows.append(("Dead buses", words if dead.any() else "None in any scenario."))
    if "failed" in known:
        of = f" of {known['solves']:,}" if "solves" in known else ""
        rows.append(("Failed solves", f"{known['failed']:,}{of}" + ", left out" * bool(known["failed"])))
    if "redone" in known:
        rows.append(("Redone with pivoting", f"{known['redone']:,}"))
    return rows


def _sampling_error(result: xr.Dataset, space: ScenarioSpace) -> str:
    confidence = f"{100 * space.sampling.confidence:g} % confidence"
    if "share_low" in result:
        width = 100 * float((result.share_high - result.share_low).max())
        return _with_sample(
            f"The share of scenarios within the limits has a {confidence} interval of at most {width:.2g} "
            "percentage points."
        )
    if not space.is_sampled and result.sizes.get("scenario", space.count) >= space.count:
        return "None: every combination was solved."
    if "widest_interval" in result.attrs:
        width = 100 * result.attrs["widest_interval"]
        return _with_sample(
            f"The widest {confidence} interval of any probability spans {width:.2g} percentage points."
        )
    if "gain_half_width" in result and result.gain_half_width.notnull().any():
        error = f"{float(result.gain_half_width.max()):.2g} {result.gain_half_width.attrs['units']}"
        return _with_sample(
            f"The gains of the leading sites are within ± {error.removesuffix(' 1')}, at {confidence}."
        )
    if "status" in result:
        return "Only the scenarios named in the assumptions were stepped in time, so worse ones may exist."
    return _with_sample("")


def _with_sample(words: str) -> str:
    return f"{words} The scenarios are a sample, so worse ones may exist.".lstrip()
