"""Cut, garbled and re-encoded copies of the PSS/E and ANAREDE samples."""

import numpy as np
import pytest
from formats.case_samples import TEXTS, dense_y, read_case
from hypothesis import given, settings
from hypothesis import strategies as st

from harmmc.errors import InputError
from harmmc.formats.reading import read_network

pytestmark = pytest.mark.parametrize("suffix", TEXTS)

JUNK = st.sampled_from(
    [*"0123456789-.,;/'\"( \t\nQDELMé²٣", "", "nan", "1e999", "1e-320", "9e29", "99999", "-1", "0.0", "\n0\n"]
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("damaged")


def read_or_refuse(folder, suffix, text):
    try:
        return read_case(folder, suffix, text)
    except InputError as error:
        assert error.file
        assert error.place.startswith("line "), error
        return None


def test_a_cut_file_never_reads_as_a_smaller_network(folder, suffix):
    text = TEXTS[suffix]
    whole = read_case(folder, suffix, text).digest
    line_ends = [k + step for k, letter in enumerate(text) if letter == "\n" for step in (0, 2)]
    for length in {*line_ends, *range(0, len(text), 7)}:
        network = read_or_refuse(folder, suffix, text[:length])
        assert network is None or network.digest == whole, length


@settings(max_examples=250)
@given(
    edits=st.lists(
        st.tuples(st.randoms(use_true_random=True), st.integers(0, 6), JUNK), min_size=1, max_size=3
    )
)
def test_a_garbled_file_is_refused_by_line_or_gives_finite_admittances(folder, suffix, edits):
    text = TEXTS[suffix]
    for random, length, junk in edits:
        start = random.randrange(len(text))
        text = text[:start] + junk.rjust(length * random.randrange(2)) + text[start + length :]
    if network := read_or_refuse(folder, suffix, text):
        assert np.isfinite(dense_y(network, 5)).all()


def test_lost_and_doubled_lines_raise_nothing_but_input_errors(folder, suffix):
    lines = TEXTS[suffix].split("\n")
    changed = [
        lines[:k] + lines[k : k + 1] * count + lines[k + 1 :] for k in range(len(lines)) for count in (0, 2)
    ]
    read = [read_or_refuse(folder, suffix, "\n".join(copy)) for copy in changed]
    assert None in read


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_encodings_and_line_ends_change_nothing(folder, suffix, encoding):
    text = TEXTS[suffix]
    windows = read_case(folder, suffix, text.replace("\n", "\r\n"), encoding)
    notes = read_network(folder / f"case{suffix}").notes
    assert windows.digest == read_case(folder, suffix, text).digest
    assert any("read as Windows-1252" in note for note in notes) == (encoding == "latin-1")
