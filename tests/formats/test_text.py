import codecs

import pytest

from harmmc.errors import InputError
from harmmc.formats.text import check_file, code_page_notes, read_text

TEXT = "bus  name\n  1  Ibiúna – 345 kV\n  2  São Paulo\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"],
)
def test_every_encoding_gives_the_same_text(tmp_path, encoding, line_end):
    (path := tmp_path / "a").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT


def test_one_stray_byte_does_not_spoil_utf_8(tmp_path):
    (path := tmp_path / "a").write_bytes(TEXT.encode() + b"20 \xb0C")
    assert read_text(path) == f"{TEXT}20 °C"


def test_bytes_outside_any_code_page_keep_their_column(tmp_path):
    (path := tmp_path / "a").write_bytes(b"a\x81\x85\x9db\n\x1a")
    assert read_text(path) == "a … b\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"text\nmore\0\x01\x02 text", "line 2: holds binary data"),
        (codecs.BOM_UTF16_LE + "a\nb\nc".encode("utf-16-le")[:-1], "line 3: is cut short"),
    ],
)
def test_garbled_bytes_name_their_line(tmp_path, data, message):
    (path := tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(path)


@pytest.mark.parametrize(("name", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("São", "cp1252")])
def test_a_guessed_code_page_is_stated_with_a_name_that_it_gave(tmp_path, name, encoding):
    (path := tmp_path / "a.csv").write_bytes(name.encode(encoding))
    (note,) = code_page_notes(path, ["1", "Ibiúna", read_text(path)])
    assert f'is read as Windows-1252, which gives names such as "{read_text(path)}"' in note
    assert code_page_notes(path, ["1", "Ibiúna"]) == []
    for unicode in ("utf-8", "utf-16"):
        path.write_bytes(name.encode(unicode))
        assert code_page_notes(path, [name]) == []


def test_missing_files_folders_and_huge_files_are_refused(tmp_path):
    (tmp_path / "Case9.M").write_bytes(b" " * 2_000_000)
    with pytest.raises(InputError, match=r"no such file\. Did you mean Case9\.M\?"):
        read_text(tmp_path / "case9.m")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="is 2 MB, and the limit is 1 MB"):
        check_file(tmp_path / "Case9.M", largest_mb=1)
