"""`harmmc run`."""

from pathlib import Path
from typing import Any

from harmmc.cli.options import StudyPath, study_command
from harmmc.cli.output import print_result


@study_command
def run(study: StudyPath, output: Path, **options: Any) -> None:
    """Sweep the scenarios of a study for resonance risk and distortion."""
    from harmmc.commands.run import run as sweep

    result = sweep(study, output, **options)
    print_result(result.attrs, output)
    print(f"Risk map: {output / 'risk_map.png'}")
