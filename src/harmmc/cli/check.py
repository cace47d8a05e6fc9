"""`harmmc check`."""

from harmmc.cli.options import Device, Precision, Solver, StudyPath
from harmmc.cli.output import print_list
from harmmc.cli.process import prepare_process


def check(
    study: StudyPath, solver: Solver = None, device: Device = None, precision: Precision = None
) -> None:
    """Validate a study and state what a run would cost."""
    from rich.filesize import decimal

    from harmmc.commands.check import check as check_study
    from harmmc.study.words import counted

    prepare_process()
    cost = check_study(study, solver=solver, device=device, precision=precision)
    print(cost.name, end="\n\n")
    print_list("Assumptions", cost.attrs["assumptions"])
    print_list(
        "Cost of harmmc run",
        [
            f"{counted(cost.scenarios, 'scenario')} and {counted(cost.solves, 'solve')} "
            f"on {counted(cost.buses, 'bus', 'buses')}",
            f"memory: about {decimal(int(cost.memory_bytes))}",
            f"disk: at most about {decimal(int(cost.disk_bytes))}",
            f"time: roughly {_duration(cost.seconds)} on this machine",
        ],
    )
    print(f"{study} is valid.")


def _duration(seconds: float) -> str:
    for unit, length_s in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"
