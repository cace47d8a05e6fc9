"""`harmmc scan`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from harmmc.cli.options import Frequency, NetworkSource
from harmmc.cli.output import print_list, print_table

_MOST_ROWS_SHOWN = 20


def scan(
    network: NetworkSource,
    bus: Annotated[str, typer.Option(help="Where the current is injected.", show_default=False)],
    to: Annotated[
        str | None, typer.Option(help="Where the voltage is read, for a transfer impedance.")
    ] = None,
    orders: Annotated[
        str, typer.Option(help="A range such as 2:50:0.1, or a list such as 5,7,11.")
    ] = "2:50:0.1",
    load_model: Annotated[str | None, typer.Option(help="parallel, series, none, cigre or motor.")] = None,
    line_model: Annotated[str | None, typer.Option(help="distributed or pi.")] = None,
    machine_model: Annotated[str | None, typer.Option(help="subtransient or none.")] = None,
    without: Annotated[list[str] | None, typer.Option(help="Take this element out; may be repeated.")] = None,
    frequency: Frequency = None,
    csv: Annotated[Path | None, typer.Option(help="Write the curve to this file.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the curve in this .png or .svg file.")] = None,
    every: Annotated[bool, typer.Option("--all", help="List every resonance, however many.")] = False,
) -> None:
    """One impedance curve, with its resonances."""
    from harmmc.commands import scan as command

    models = {"load_model": load_model, "line_model": line_model, "machine_model": machine_model}
    result = command.scan(
        network, bus, to, orders, without=without or (), frequency_hz=frequency, csv=csv, plot=plot, **models
    )
    where = f"at bus {result.bus}" if result.to == result.bus else f"from bus {result.bus} to bus {result.to}"
    print(f"{result.network}: impedance {where}", end="\n\n")
    print_list("Assumptions", result.assumptions)
    if result.sizes["order"] <= _MOST_ROWS_SHOWN:
        print_table("Impedance", command.curve_table(result))
    if result.sizes["resonance"]:
        _print_resonances(command.resonance_table(result), every)
    else:
        print("No resonance found among the scanned orders.")
    for path in filter(None, (csv, plot)):
        print(f"Wrote {path}")


def _print_resonances(table: Any, every: bool) -> None:
    if every or len(table) <= _MOST_ROWS_SHOWN:
        print_table("Resonances", table)
        return
    peaks = table[table["kind"] == "parallel"].nlargest(_MOST_ROWS_SHOWN * 3 // 4, "amplification")
    dips = table[table["kind"] == "series"].nsmallest(_MOST_ROWS_SHOWN // 4, "|Z|, pu")
    heading = (
        f"Resonances: the most amplifying peaks and the deepest dips, of {len(table)} (--all lists them)"
    )
    print_table(heading, table.loc[peaks.index.union(dips.index)])
