"""`harmmc connect`."""

from pathlib import Path
from typing import Any

from harmmc.cli.options import StudyPath, study_command
from harmmc.cli.output import print_result


@study_command
def connect(study: StudyPath, output: Path, **options: Any) -> None:
    """Judge a new plant's harmonics against the limits, by the locus method."""
    from harmmc.assessment.connection_tables import side_by_side, totals_table
    from harmmc.commands.connect import connect as run

    result = run(study, output, **options)
    tables = {
        "Locus bound by order": side_by_side(result),
        "Totals": totals_table(result).drop(columns="worst_scenario"),
    }
    print_result(result.attrs, output, tables)
