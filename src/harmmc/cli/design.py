"""`harmmc design`."""

from pathlib import Path
from typing import Any

from harmmc.cli.options import StudyPath, study_command
from harmmc.cli.output import print_result


@study_command
def design(study: StudyPath, output: Path, **options: Any) -> None:
    """Size and tune the least filters that meet the limits."""
    from harmmc.commands.design import design as design_filters
    from harmmc.report.plots_mitigation import paste_blocks, tables

    result = design_filters(study, output, **options)
    print_result(result.attrs, output, tables(result))
    for block in paste_blocks(result).values():
        print(f"\n{block}", end="")
