"""`harmmc report`: the page and the figures again, from saved results."""

from pathlib import Path

from harmmc.errors import InputError, suggest
from harmmc.report.page import PAGE, figures_of, open_results, write_report
from harmmc.report.style import IMAGE_FORMATS, save_figure
from harmmc.sweep.folder_files import open_files
from harmmc.sweep.store import saved_study


def rebuild_report(folder: str | Path, figures: str | None = None, *, force: bool = False) -> list[Path]:
    """Rebuild report.html in `folder`. Returns it, then the pictures that `figures` (png or svg) asks for."""
    if figures is None:
        return [write_report(folder, force=force)]
    ending = figures.lower().removeprefix(".")
    if ending not in IMAGE_FORMATS:
        raise InputError(f'figures cannot be saved as "{figures}". {suggest(figures, IMAGE_FORMATS)}')
    folder, results = Path(folder), open_results(folder)
    study = saved_study(folder, next(iter(results)))
    pictures = {
        result.attrs["command"]: {
            f"{stem}.{ending}": figure for stem, (_, figure) in figures_of(name, result, study).items()
        }
        for name, result in results.items()
    }
    names = [file for by_file in pictures.values() for file in by_file]
    with open_files(folder, force) as files:
        files.refuse_foreign([PAGE, *names])
        for command, by_file in pictures.items():
            for file, figure in by_file.items():
                save_figure(figure, files.staging / file)
            files.publish(command)  # So that they go when that command's result is replaced.
    return [write_report(folder, force=force, study=study), *(folder / file for file in names)]
