"""`harmmc explain`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harmmc.cli.output import print_result
from harmmc.cli.process import prepare_process

_WORST = "the worst"


def explain(
    folder: Annotated[Path, Argument(metavar="DIR", help="The output folder of a run, or a study file.")],
    scenario: Annotated[int | None, Option(help="A scenario's number.", show_default=_WORST)] = None,
    bus: Annotated[str | None, Option(help="Any bus of the network.", show_default=_WORST)] = None,
    harmonic: Annotated[str | None, Option(help="An integer order, or thd.", show_default=_WORST)] = None,
    risk: Annotated[
        str | None, Option(help="resonance or limit.", show_default="limit, if one is broken")
    ] = None,
    search: Annotated[bool, Option("--search", help="Look for a worse scenario than was sampled.")] = False,
    samples: Annotated[
        int | None, Option(help="Most scenarios to solve in a pass.", show_default="by their cost")
    ] = None,
    target: Annotated[float, Option(help="The share of the risk that a rule should remove.")] = 0.8,
    write_study: Annotated[
        Path | None, Option(help="Write the scenario as a study, to this .toml file.")
    ] = None,
    plot: Annotated[Path | None, Option(help="Draw the explanation, to this .png or .svg file.")] = None,
    force: Annotated[bool, Option("--force", help="Replace those files if they exist.")] = False,
) -> None:
    """Say what causes a risk, which operating rule removes it, and why a scenario is bad."""
    prepare_process()
    from harmmc.assessment.explanation_words import tables
    from harmmc.commands.explain import explain as run

    result = run(
        folder,
        scenario,
        bus=bus,
        harmonic=harmonic,
        risk=risk,
        search=search,
        samples=samples,
        target=target,
        write_study=write_study,
        plot=plot,
        force=force,
    )
    print_result(result.attrs, None, tables(result))
    for file in filter(None, (write_study, plot)):
        print(f"Wrote {file}")
