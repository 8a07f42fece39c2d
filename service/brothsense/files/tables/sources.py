"""A file's bytes as text, whatever wrote them, and within limits of size."""

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

from brothsense.errors import InputError


@dataclass(frozen=True)
class Limits:
    megabytes: int
    unpacked_megabytes: int  # of a workbook
    rows: int
    cells: int

    def check_size(self, size: int, name: str) -> None:
        if size > self.megabytes * 10**6:
            raise InputError(f"is larger than the limit of {self.megabytes} MB; split it", name)

    def check_shape(self, rows: int, cells: int, name: str) -> None:
        if rows > self.rows or cells > self.cells:
            limit = f"{self.rows:,} rows" if rows > self.rows else f"{self.cells:,} cells"
            raise InputError(f"has more than the limit of {limit}; split it", name)


LAB_LIMITS = Limits(megabytes=20, unpacked_megabytes=50, rows=100_000, cells=5_000_000)
ONLINE_LIMITS = Limits(megabytes=1000, unpacked_megabytes=500, rows=20_000_000, cells=200_000_000)

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp850"]
_LOOK_ALIKES = {
    "\x1a": "",  # the end-of-file mark of DOS programs
    "\ufeff": "",
    "\u200b": "",
    "\u00a0": " ",
    "\u2009": " ",
    "\u202f": " ",
    "\u2212": "-",
}


@dataclass(frozen=True)
class MemoryFile:
    """A table that Python was given, as plain CSV."""

    stem: str  # of its file in a run folder
    label: str  # for messages
    content: bytes

    @property
    def name(self) -> str:
        return f"{self.stem}.csv"

    def __str__(self) -> str:
        return self.label


TableFile = Path | MemoryFile


def read_bytes(path: TableFile, limits: Limits) -> bytes:
    if isinstance(path, MemoryFile):
        return path.content
    try:
        limits.check_size(path.stat().st_size, str(path))
        with path.open("rb") as file:
            # A pipe has no size to ask for.
            return file.read() if path.is_file() else file.read(limits.megabytes * 10**6 + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", str(path)) from None


def decode(content: bytes, name: str, encoding: str | None, notes: list[str]) -> str:
    """`encoding` is for files that are not Unicode."""
    marked = next((codec for mark, codec in _MARKS.items() if content.startswith(mark)), None)
    head = content[:400]
    if not marked and head.count(0) > len(head) / 4:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    codec = marked or "utf-8"
    try:
        try:
            text = content.decode(codec)
        except UnicodeDecodeError:
            if marked:
                raise
            if encoding is None and (text := _nearly_utf8(content)):
                notes.append("has bytes that are not UTF-8, which were read as '\ufffd'")
            else:
                codec = encoding or _code_page(content, notes)
                text = content.decode(codec)
    except UnicodeError:
        raise InputError(
            f"is not text in {codec}; save it as CSV UTF-8 or xlsx, or set files.encoding", name
        ) from None
    if "\0" in text:
        raise InputError("holds binary data; save it as CSV or xlsx", name)
    return plain(text if "\n" in text else text.replace("\r", "\n"))


def plain(text: str) -> str:
    for odd, usual in _LOOK_ALIKES.items():
        if odd in text:  # many times faster than a `replace` that finds nothing
            text = text.replace(odd, usual)
    return text


def _nearly_utf8(content: bytes) -> str:
    """The text, if a stray byte is all that spoils it. In a code page most letters would fail."""
    text = content.decode("utf-8", "replace")
    failed = text.count("\ufffd")
    decoded = len(text) - len(text.encode("ascii", "ignore")) - failed
    return text if decoded >= 2 * failed else ""


def _code_page(content: bytes, notes: list[str]) -> str:
    """A few letters cannot prove a code page, so the Western one holds unless it reads badly."""
    from charset_normalizer import from_bytes

    lines = [line for line in content[:1_000_000].splitlines() if not line.isascii()]
    sample, page = b"\n".join(lines[:100]), _CODE_PAGES[0]
    if re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}", sample):
        best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
        page = best.encoding if best else page
    notes.append(f"is not UTF-8, and was read as {page}; if letters look wrong, set files.encoding")
    return page
