"""CSV files that are safe to open in a spreadsheet."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from harmmc.errors import InputError
from harmmc.formats.csv_table import TEXT_MARK

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", TEXT_MARK)


def formula_safe(cell: Any) -> Any:
    """Text that a spreadsheet would run gets a leading apostrophe, which `read_table` takes off again."""
    if isinstance(cell, str) and (cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r")):
        return TEXT_MARK + cell
    return cell


def write_csv(frame: "pd.DataFrame", path: str | Path) -> None:
    """Write the columns, not the index, with numbers at full precision."""
    safe = frame.rename(columns=formula_safe)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufc":
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(formula_safe))
    write_csv_text(safe.to_csv(index=False, lineterminator="\n"), Path(path))


def write_csv_text(text: str, path: Path) -> None:
    """UTF-8, with a byte-order mark only where Excel needs one to show the text right."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig", newline="")
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot be written ({error.strerror}). Close it, or choose another place.", path)
