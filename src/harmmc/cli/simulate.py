"""`harmmc simulate`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from harmmc.cli.options import StudyPath, study_command
from harmmc.cli.output import print_result
from harmmc.errors import InputError

_ROWS_SHOWN = 12


@study_command
def simulate(
    study: StudyPath,
    output: Path,
    every: Annotated[bool, typer.Option("--all", help="Run every scenario, however many.")] = False,
    sample: Annotated[int | None, typer.Option(min=1, help="Run a sample of this many scenarios.")] = None,
    worst: Annotated[
        int | None, typer.Option(min=1, help="Run this many with the largest watched harmonic.")
    ] = None,
    scenario: Annotated[list[int] | None, typer.Option(min=0, help="Run this scenario. Repeatable.")] = None,
    waveforms: Annotated[
        list[int] | None, typer.Option(min=0, help="Write this scenario to CSV and COMTRADE. Repeatable.")
    ] = None,
    **options: Any,
) -> None:
    """Step active filters and switching events in time, across the scenarios."""
    from harmmc.commands.simulate import simulate as run
    from harmmc.report.plots_transient import worst_scenarios

    if every and scenario:
        raise InputError("--all and --scenario each choose the scenarios. Keep one.")
    scenarios = "all" if every else scenario or None
    result = run(
        study, output, scenarios=scenarios, sample=sample, worst=worst, waveforms=waveforms or None, **options
    )
    table = worst_scenarios(result).drop(columns="In words").head(_ROWS_SHOWN)
    print_result(result.attrs, output, {"The worst scenarios (all are in simulation.csv)": table})
