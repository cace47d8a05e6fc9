"""Figures as the page embeds them. They are kept, so that one command does not redraw those of the others."""

import base64
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from harmmc import __version__
from harmmc.report.style import image_bytes
from harmmc.sweep.folder_files import read_json, write_json
from harmmc.sweep.store import PRIVATE, result_path

Figures = dict[str, tuple[str, Figure]]
_MOST_SVG_BYTES = 300_000


def embedded_figures(
    folder: Path, name: str, draw: Callable[[], Figures], reuse: bool
) -> list[dict[str, Any]]:
    """Those of the result `name`. With `reuse`, the ones drawn before, if the result is still the same."""
    file, status = folder / PRIVATE / f"{name}.figures.json", result_path(folder, name).stat()
    identity = [__version__, status.st_ino, status.st_mtime_ns]
    kept = read_json(file) if reuse else {}
    if kept.get("identity") == identity:
        return list(kept["figures"])
    figures = [_embedded(stem, caption, figure) for stem, (caption, figure) in draw().items()]
    with suppress(OSError):
        write_json(file, {"identity": identity, "figures": figures})
    return figures


def _embedded(stem: str, caption: str, figure: Figure) -> dict[str, Any]:
    """As SVG, which prints sharply, unless it has too many points."""
    kind, content = "svg+xml", image_bytes(figure, "svg")
    if len(content) > _MOST_SVG_BYTES and len(raster := image_bytes(figure, "png")) < len(content):
        kind, content = "png", raster
    return {
        "stem": stem,
        "caption": caption,
        "kind": kind,
        "content": base64.b64encode(content).decode(),
        "width": round(100 * figure.get_figwidth()),
    }
