"""Finds a sheet's text encoding. Whatever the bytes do not prove comes with a warning."""

import codecs
import re
import unicodedata
from contextlib import suppress

from api.cli.sheet.index import FileIndex
from fingerprint.errors import InvalidArgumentError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What spreadsheets write when they are not asked for Unicode, the most common first.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "mac_roman", "cp850"),
    *("cp932", "gb18030", "cp950", "cp949"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
)
_SAMPLE_LINES = 200
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_LINE_END = re.compile(r"\r\n?|\n")
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
# Text in another code page, read as Western: a run of accents, or a sign inside a word.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0]{4}|[A-Za-z][\x80-\x9f¡-³µ¶¸-¿‚ƒ„†‡ˆ‰‹›˜][A-Za-z]|[a-z][ŠŒŽŸÀ-Þ]"  # noqa: RUF001
)


def decode_sheet(content: bytes, encoding: str | None, index: FileIndex) -> tuple[str, list[str]]:
    """The text, and a warning if its encoding was a guess."""
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if known := marked or encoding or _wide_encoding(content):
        return _decode(content, known), []
    text = content.decode(errors="surrogateescape")
    stray = _STRAY_BYTE.search(text)
    if not stray:
        return text, []
    number = len(_LINE_END.findall(text, 0, stray.end())) + 1
    if 2 * _STRAY_BYTE.subn("", text)[1] <= _NOT_ASCII.subn("", text)[1]:
        # A UTF-8 sheet into which something was pasted from an older one.
        how = "Partly not UTF-8, so those bytes were read as cp1252"
        text = _STRAY_BYTE.sub(lambda byte: _as_western(byte[0]), text)
    else:
        sample = [line for line in content.splitlines() if not line.isascii()][:_SAMPLE_LINES]
        guess = _guess_code_page(b"\n".join(sample), index)
        how, text = f"Not UTF-8, so it was read as {guess}", _decode(content, guess)
    line = _LINE_END.split(text, number)[number - 1]
    return text, [
        f'{how}. Line {number} reads "{line[:120]}". '
        "If that is wrong, run the command again with --encoding."
    ]


def _as_western(stray: str) -> str:
    return stray.encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _decode(content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except LookupError:
        raise InvalidArgumentError(f"There is no text encoding {encoding!r}.") from None
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InvalidArgumentError(
            f"Line {line} is not {encoding}. Name the sheet's encoding with --encoding, "
            "or save it as CSV UTF-8."
        ) from error


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 without a mark shows in the zero half of each ASCII character."""
    even, odd = content[:4096:2].count(0), content[1:4096:2].count(0)
    if max(even, odd) * 8 <= len(content[:4096]):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _guess_code_page(sample: bytes, index: FileIndex) -> str:
    """Goes by the names of the files first, and then by how much the text looks like language."""
    readings = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[name] = sample.decode(name)
    named = {name: _count_file_names(text, index) for name, text in readings.items()}
    likely = [name for name in readings if named[name] == max(named.values())]
    if likely[0] == "cp1252" and not _NOT_WESTERN.search(readings["cp1252"]):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=likely).best()
    return best.encoding if best else likely[0]


def _count_file_names(text: str, index: FileIndex) -> int:
    cells = re.split(r'[,;\t|"\n]', unicodedata.normalize("NFC", text))
    return sum(index.knows(cell) for cell in cells if not cell.isascii())
