"""The one place where input files are opened and decoded."""

import codecs
import re
from collections.abc import Iterable
from pathlib import Path

from harmmc.errors import InputError, suggest

LARGEST_FILE_MB = 200

_SAMPLE_BYTES = 4096
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Which bytes of every four are zero when ASCII text is stored wide.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_LATIN_1_TO_CP1252 = {code: bytes([code]).decode("cp1252", "ignore") or " " for code in range(0x80, 0xA0)}
_STRAY_BYTE, _NOT_ASCII = re.compile("[\udc80-\udcff]"), re.compile("[^\0-\x7f]")
_DOS_END_OF_FILE = "\x1a"


def check_file(path: Path, largest_mb: float = LARGEST_FILE_MB) -> None:
    """Refuse anything but an existing file within the size limit."""
    try:
        if path.is_dir():
            raise InputError("is a folder. Name a file in it.", path)
        if not path.exists():
            beside = sorted(entry.name for entry in path.parent.iterdir()) if path.parent.is_dir() else []
            hint = suggest(path.name, beside)
            raise InputError(f"no such file. {hint if hint.endswith('?') else 'Check the path.'}", path)
        if not path.is_file():
            raise InputError("is not an ordinary file. Save its contents to one.", path)
        size_mb = path.stat().st_size / 1e6
    except OSError as error:
        raise unreadable(path, error) from None
    if size_mb > largest_mb:
        raise InputError(f"is {size_mb:,.0f} MB, and the limit is {largest_mb:g} MB. Reduce the case.", path)


def read_bytes(path: Path, largest_mb: float = LARGEST_FILE_MB) -> bytes:
    check_file(path, largest_mb)
    try:
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from None


def read_text(path: Path) -> str:
    """The file's text with LF line ends and every character in its column, whatever its encoding."""
    path = Path(path)
    text = _decoded(read_bytes(path), path).lstrip("\ufeff").rstrip(f"\0{_DOS_END_OF_FILE}")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if (position := text.find("\0")) >= 0:
        place = f"line {line_at(text, position)}"
        raise InputError("holds binary data, not text. Export it again as a text file.", path, place)
    return text


def code_page_notes(path: Path, names: Iterable[str]) -> list[str]:
    """A sentence if any of these names comes from a file that is not Unicode, whose code page is a guess."""
    unsure = [name for name in names if not name.isascii()]
    data = read_bytes(path) if unsure else b""
    if _unicode_encoding(data) != "utf-8" or not _STRAY_BYTE.search(data.decode("utf-8", "surrogateescape")):
        return []
    text = _western(data)
    example = next((name for name in unsure if name in text), None)
    if example is None:
        return []
    return [
        f'{path.name} is not UTF-8 and is read as Windows-1252, which gives names such as "{example}". '
        "If those letters are wrong, save it as UTF-8."
    ]


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"cannot be read ({error.strerror}). Check the path and its permissions.", path)


def _unicode_encoding(data: bytes) -> str:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    return marked or _wide_encoding(data[:_SAMPLE_BYTES]) or "utf-8"


def _decoded(data: bytes, path: Path) -> str:
    encoding = _unicode_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding == "utf-8":
            return _western(data.removeprefix(codecs.BOM_UTF8))
        before = data[: error.start].decode(encoding, "replace")
        problem = f"is cut short or garbled: it starts as {encoding.upper()} text. Export it again."
        raise InputError(problem, path, f"line {line_at(before, len(before))}") from None


def _western(data: bytes) -> str:
    """Windows-1252, or UTF-8 with a few such bytes pasted in."""
    mixed = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(mixed))
    if len(_NOT_ASCII.findall(mixed)) < 2 * strays:
        return data.decode("latin-1").translate(_LATIN_1_TO_CP1252)
    return _STRAY_BYTE.sub(lambda byte: chr(ord(byte[0]) & 0xFF).translate(_LATIN_1_TO_CP1252), mixed)


def _wide_encoding(sample: bytes) -> str | None:
    lanes = [sample[start::4] for start in range(4)]
    mostly_zero = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
    return _ZERO_PATTERNS.get(mostly_zero)  # type: ignore[arg-type]
