"""Text on its way in from users' files, and on its way out into their spreadsheets."""

import codecs
import re
from pathlib import Path

from protocol.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What Windows saves as "ANSI", the commonest first. Each agrees with ASCII on digits and punctuation.
_LATIN_PAGES = ["cp1252", "cp1250"]
_CODE_PAGES = [*_LATIN_PAGES, "cp1251", "cp1253", "cp932", "gb18030", "cp949"]
# Latin text has its accents one or two at a time; other scripts have whole words of such bytes.
_OTHER_SCRIPT = re.compile(rb"[\x80-\xff]{4}|([\x81-\x83].){3}")
_SAMPLE_BYTES = 4096
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f]")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
_SIGNED_NUMBER = re.compile(r"[+-]([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")


def read_text(path: Path | str, limit_bytes: int) -> str:
    """The file's text, whatever its encoding, with \\n for every line ending."""
    return decode(read_bytes(path, limit_bytes), path)


def read_bytes(path: Path | str, limit_bytes: int) -> bytes:
    """Reads no further than the limit, so a huge file is refused at once and a pipe works."""
    try:
        if Path(path).is_dir():
            raise InputError(f"{path} is a folder, not a file")
        with Path(path).open("rb") as file:
            content = file.read(limit_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {size_in_words(limit_bytes)}")
    return content


def size_in_words(size_bytes: int) -> str:
    for unit, factor in (("MiB", 2**20), ("MB", 10**6), ("KiB", 2**10)):
        if size_bytes % factor == 0:
            return f"{size_bytes // factor} {unit}"
    return f"{size_bytes:,} bytes"


def decode(content: bytes, path: Path | str) -> str:
    """`read_text` for what has been read already. The path is for messages."""
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    encoding = marked or _wide_encoding(content) or "utf-8"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if marked:
            line = content[: error.start].decode(encoding).count("\n") + 1
            raise InputError(f"{path}, line {line}: not valid {encoding}; save it again as UTF-8") from None
        text = _decode_mixed(content) or _decode_legacy(content)
    # Files that were joined have marks in the middle, and DOS ends a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    # \r\r\n is what a program on Windows leaves when it translates \r\n once more.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path} is not a text file: line {line} has the control character {control[0]!r}")
    return text


def _wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32 without a mark, from where the zero bytes of its ASCII characters lie."""
    sample = content[:_SAMPLE_BYTES]
    if b"\0" not in sample:
        return None
    if not any(sample[3::4]) and sample[2::4].count(0) > len(sample) / 8:
        return "utf-32-le"
    if not any(sample[0::4]) and sample[1::4].count(0) > len(sample) / 8:
        return "utf-32-be"
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) < len(sample) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _decode_mixed(content: bytes) -> str | None:
    """UTF-8 into which an older editor has put a few bytes of its own. None if they are more than a few."""
    text = content.decode("utf-8", errors="replace")
    strays = text.count("\ufffd")
    outside_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text if 4 * strays <= outside_ascii else None


def _decode_legacy(content: bytes) -> str:
    """No file names its code page, so letters outside ASCII are a guess. Numbers never are."""
    from charset_normalizer import from_bytes

    # The lines of numbers would drown the few words that tell code pages apart.
    sample = b"\n".join(line for line in content.splitlines() if not line.isascii())
    pages = _CODE_PAGES if _OTHER_SCRIPT.search(sample) else _LATIN_PAGES
    matches = from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False)
    chaos = {page: match.chaos for match in matches for page in match.could_be_from_charset}
    # On a few words only a clear lead counts, so the commonest plausible page wins.
    plausible = [page for page in _CODE_PAGES if page in chaos and chaos[page] <= min(chaos.values()) + 0.02]
    page = plausible[0] if plausible else _CODE_PAGES[0]
    return content.decode(page, errors="replace")


def as_cell(text: str) -> str:
    """The text for a CSV cell, behind an apostrophe if a spreadsheet would run it as a formula."""
    is_formula = _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text)
    return f"'{text}" if is_formula else text
