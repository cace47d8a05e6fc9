"""The tables and pictures that a command writes beside its result."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from harmmc.formats.csv_writing import write_csv
from harmmc.report.style import save_figure


def write_result_files(
    folder: Path, tables: Mapping[str, pd.DataFrame], figures: Mapping[str, tuple[str, Figure]]
) -> None:
    """Both go by their files' stems; a figure comes with its caption, as the report takes it."""
    for stem, table in tables.items():
        write_csv(table, folder / f"{stem}.csv")
    for stem, (_, figure) in figures.items():
        save_figure(figure, folder / f"{stem}.png")
