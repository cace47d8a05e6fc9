"""`harmmc explain`: what causes a risk, which rule removes it, and why one scenario is bad."""

import shlex
from collections.abc import Iterator
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from harmmc.assessment.causes_choice import choose, parse_harmonic, parse_kind
from harmmc.assessment.causes_gauge import THD
from harmmc.assessment.causes_sample import MOST_SCENARIOS
from harmmc.assessment.chance_words import rough_share
from harmmc.assessment.explanation import Explanation
from harmmc.assessment.explanation_words import place_words, risk_findings, scenario_findings, value_words
from harmmc.assessment.search import Found
from harmmc.errors import InputError, located
from harmmc.formats.overwriting import refuse_overwrite
from harmmc.study import Study, load_study
from harmmc.study.words import counted
from harmmc.study.writing import scenario_text
from harmmc.sweep.durable import replacing
from harmmc.sweep.store import open_result, saved_study

_LEAST_SAMPLES = 16


def explain(
    source: Any,
    scenario: int | None = None,
    *,
    bus: str | int | None = None,
    harmonic: str | int | None = None,
    risk: str | None = None,
    search: bool = False,
    samples: int | None = None,
    target: float = 0.8,
    write_study: str | Path | None = None,
    plot: str | Path | None = None,
    force: bool = False,
) -> xr.Dataset:
    """Explain one bus and harmonic of `source`: the output folder of `run`, or a study in any form.

    What is not given of `scenario`, `bus`, `harmonic` (a number or "thd") and `risk` ("resonance" or "limit")
    is the worst. `target` is the share of the risk that a rule should remove, and `samples` the most
    scenarios to solve in a pass. `search` looks for a worse scenario than the sample holds. Nothing is
    written but the files `write_study` and `plot`, and they replace others only with `force`.
    """
    _check_options(scenario, search, samples, target)
    study_file, plot_file = _free(write_study, (".toml",), force), _free(plot, (".png", ".svg"), force)
    study, run, where = _opened(source)
    count = study.space.count if run is None else int(run.attrs["scenarios"])
    with located(where):
        if scenario is not None and not 0 <= scenario < count:
            raise InputError(f"there is no scenario {scenario}. Give a number from 0 to {count - 1}.")
        asked = None if scenario is None else study.space.draw([scenario])._replace(weight=np.ones(1))
        position = None if bus is None else study.network.bus_index(bus)
        choice = choose(study, run, position, parse_harmonic(study, harmonic), parse_kind(risk), asked)
        explanation = Explanation(study, choice, count, samples)
        if scenario is not None:
            found = explanation.numbered(int(scenario))
        else:
            found = explanation.searched() if search else explanation.worst
        result = explanation.dataset(found, target)
    result.attrs["findings"] = [
        *risk_findings(result),
        *(_search_findings(result, explanation, found) if search else ()),
        *scenario_findings(result, "" if scenario is not None or found.tried else _role(explanation)),
        *(_elsewhere(explanation) if scenario is None else ()),
    ]
    if study_file:
        _write(study_file, scenario_text(study, found.draw).encode())
    if plot_file:
        from harmmc.report.plots_explain import plot_explanation
        from harmmc.report.style import image_bytes

        _write(plot_file, image_bytes(plot_explanation(result), plot_file.suffix.lower()[1:]))
    return result


def _check_options(scenario: Any, search: bool, samples: Any, target: Any) -> None:
    if scenario is not None and not isinstance(scenario, Integral):
        raise InputError(f"the scenario is {scenario!r}. Give its number.")
    if scenario is not None and search:
        raise InputError("a search picks the scenario itself. Ask for a search or a scenario, not both.")
    if samples is not None and not (
        isinstance(samples, Integral) and _LEAST_SAMPLES <= int(samples) <= MOST_SCENARIOS
    ):
        raise InputError(
            f"samples is {samples!r}. Give a whole number from {_LEAST_SAMPLES} to {MOST_SCENARIOS}."
        )
    if not (isinstance(target, Real) and 0 < float(target) <= 1):
        raise InputError(f"the target is {target!r}. Give a share above 0 and up to 1, such as 0.8.")


def _free(file: str | Path | None, endings: tuple[str, ...], force: bool) -> Path | None:
    if file is None:
        return None
    path = Path(file)
    if path.is_dir() or path.suffix.lower() not in endings:
        raise InputError(f"give the name of a file that ends in {' or '.join(endings)}.", path)
    refuse_overwrite(path, force, named_by="name")
    if not (nearest := next(each for each in path.absolute().parents if each.exists())).is_dir():
        raise InputError(f"{nearest} is not a folder. Choose another place.", path)
    return path


def _write(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            file.write(content)
    except OSError as error:
        raise InputError(
            f"{error.strerror or error}. Check the permissions and the free space.", path
        ) from None


def _opened(source: Any) -> tuple[Study, xr.Dataset | None, Path]:
    """The study, its run if there is one, and the path for error messages."""
    if isinstance(source, xr.Dataset):
        raise InputError("a result in memory does not hold its network. Give its folder, or its study.")
    path = Path(source) if isinstance(source, str | Path) else None
    if path is None or path.is_file() or (path.suffix.lower() == ".toml" and not path.is_dir()):
        if path and path.suffix.lower() in (".html", ".csv", ".png", ".nc"):
            raise InputError("this is not a results folder. Give the --output folder of `harmmc run`.", path)
        study = load_study(source)
        return study, None, study.path
    folder = path.parent if path.name == "results.zarr" else path
    # The run may have been made on other hardware.
    study = saved_study(folder).changed(compute=dict.fromkeys(("solver", "device", "precision", "chunk")))
    return study, open_result(folder), folder


def _role(explanation: Explanation) -> str:
    return ", the worst" if explanation.knows_the_worst else ", the worst sampled"


def _search_findings(result: xr.Dataset, explanation: Explanation, found: Found) -> Iterator[str]:
    if explanation.knows_the_worst:
        yield "No search was needed: every scenario was solved, so the worst is known."
        return
    before, tried = explanation.worst, counted(found.tried, "more scenario")
    result.attrs.update(searched=found.tried, value_before_search=before.value)
    sampled = f"{value_words(result, before.value)} in scenario {before.draw.number[0]}, the worst sampled"
    if found.value > before.value:
        rising = "" if found.settled else " It was still gaining when it stopped."
        yield (
            f"A search of {tried} reached {value_words(result, found.value)}, against {sampled}.{rising} "
            "A worse one may exist."
        )
    else:
        yield f"A search of {tried} found nothing worse than {sampled}. A worse one may exist."


def _elsewhere(explanation: Explanation) -> Iterator[str]:
    if explanation.choice.likeliest:
        cell, risk = explanation.choice.likeliest
        bus = explanation.study.network.buses[cell.bus].name
        harmonic = "thd" if cell.harmonic == THD else str(cell.harmonic)
        options = shlex.join(["--bus", bus, "--harmonic", harmonic, "--risk", cell.kind])
        yield f"The risk is greater at {place_words(bus, harmonic)} ({rough_share(risk)}). See {options}."
