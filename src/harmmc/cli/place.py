"""`harmmc place`."""

from pathlib import Path
from typing import Any

from harmmc.cli.options import StudyPath, study_command
from harmmc.cli.output import print_result


@study_command
def place(study: StudyPath, output: Path, **options: Any) -> None:
    """Rank the buses for a passive or active filter, or the sources to block."""
    from harmmc.commands.place import place as rank_sites
    from harmmc.report.plots_mitigation import tables

    result = rank_sites(study, output, **options)
    print_result(result.attrs, output, tables(result))
