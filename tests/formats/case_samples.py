"""The invented sample cases, and ways to read changed copies of them."""

from pathlib import Path

import numpy as np

from harmmc.formats.anarede import read_anarede
from harmmc.formats.psse import read_psse
from harmmc.network.matrix import AdmittanceMatrix

SAMPLES = Path(__file__).parent / "samples"
TEXTS = {suffix: (SAMPLES / f"valley{suffix}").read_text("utf-8") for suffix in (".raw", ".pwf")}
READERS = {".raw": read_psse, ".pwf": read_anarede}


def read_case(folder, suffix, text, encoding="utf-8"):
    path = folder / f"case{suffix}"
    path.write_bytes(text.encode(encoding))
    return READERS[suffix](path)


def read_changed(folder, suffix, *changes):
    """The sample with each pair of old and new text swapped."""
    text = TEXTS[suffix]
    for old, new in changes:
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return read_case(folder, suffix, text)


def dense_y(network, order):
    return AdmittanceMatrix(network).at(order).toarray()


def z_matrix(network, order):
    return np.linalg.inv(dense_y(network, order))


def note(network, words):
    """The one note that holds these words."""
    (found,) = (line for line in network.notes if words in line)
    return found
