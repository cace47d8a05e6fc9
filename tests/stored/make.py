"""Store a result in today's format, for later releases to open: python tests/stored/make.py

Run it once for each new format version. The archive of a released version is never made again.
"""

import shutil
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import harmmc
from harmmc.sweep.store import RESULT_FORMAT

HERE = Path(__file__).resolve().parent

if __name__ == "__main__":
    archive = HERE / f"format-{RESULT_FORMAT}.zip"
    if archive.exists():
        sys.exit(f"{archive} exists. Delete it only if no release has written this format.")
    with tempfile.TemporaryDirectory() as folder, chdir(HERE):
        harmmc.run("plant.toml", folder)
        print(shutil.make_archive(str(archive.with_suffix("")), "zip", folder, "results.zarr"))
