"""Find where each field of a GRIB file is stored, and refuse a file that is damaged.

ecCodes can do this too, but it splits a message of several fields only under a switch that is
shared by the whole process, and so is not safe under threads. Here each field is instead put
together as a message of its own. The layouts are those of WMO's Manual on Codes, FM 92.
"""

import mmap
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import xxhash

from ....support.errors import FileError

_END = b"7777"

_START = re.compile(rb"GRIB...[\x01\x02]", re.DOTALL)
_LONGEST_PREAMBLE = 1 << 16  # Bytes of bulletin headers, or the like, before the first message.
_REUSED_BITMAP = 254

Span = tuple[int, int]


@dataclass(frozen=True)
class Record:
    """Where one field is stored in a file.

    Attributes
    ----------
    spans
        The start and end offsets of each run of bytes that makes up the field's message.
    checksum
        A hash of that message, to detect a file that changes before its lazy data is read.
    """

    path: str
    spans: tuple[Span, ...]
    checksum: int

    def read(self) -> bytes:
        """Read the field from the file, as a complete single-field message."""
        with open(self.path, "rb") as stream:
            parts = []
            for start, end in self.spans:
                stream.seek(start)
                parts.append(stream.read(end - start))
        message = _joined(parts)
        if xxhash.xxh3_64_intdigest(message) != self.checksum:
            raise FileError(f"{self.path!r} has changed since it was loaded. Load it again.")
        return message


def is_grib(path: str | os.PathLike[str]) -> bool:
    """Say whether a GRIB message starts within the first 64 KiB of a file."""
    with open(path, "rb") as stream:
        return _START.search(stream.read(_LONGEST_PREAMBLE)) is not None


def records_in(path: str, fragments: list[int]) -> Iterator[tuple[Record, bytes]]:
    """Yield each field's `Record`, and its bytes as a complete single-field message.

    The offset of any stray bytes that end like a message but have no start is appended to
    ``fragments``.
    """
    with open(path, "rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as file:
        end = 0
        while found := _START.search(file, end):
            start = found.start()
            if _is_fragment(file[end:start]):
                fragments.append(end)
            is_first_edition = file[start + 7] == 1
            if is_first_edition:
                end = start + _length_in_edition_1(file, start)
            else:
                end = start + int.from_bytes(file[start + 8 : start + 16])
            if not start + 16 < end <= len(file) or file[end - 4 : end] != _END:
                raise _damage_error(path, f"the message at byte {start} is cut short")
            fields = [((start, end),)] if is_first_edition else _field_spans(path, file, start, end)
            for spans in fields:
                message = _joined([file[first:last] for first, last in spans])
                yield Record(path, spans, xxhash.xxh3_64_intdigest(message)), message
        rest = file[end:]
        if b"GRIB" in rest[-7:] or rest in (b"GR", b"GRI"):
            raise _damage_error(path, f"the message at byte {end} is cut short")
        # A download of some messages, such as Herbie's, often takes one byte too many.
        if _is_fragment(rest) or rest == b"G":
            fragments.append(end)


def sections_of(message: bytes) -> dict[int, bytes]:
    """Split a single-field message into its header sections, keyed by section number.

    These are sections 0 to 5 in edition 2. In edition 1 they are 0 to 2, and the grid section, 2,
    is empty if the message has none.
    """
    if message[7] == 2:
        spans = _section_spans(message, 0, len(message))
        return {0: message[:16]} | {n: message[a:b] for n, (a, b) in spans if n < 6}
    end = 8 + int.from_bytes(message[8:11])
    has_grid = message[15] & 0x80
    length = int.from_bytes(message[end : end + 3]) if has_grid else 0
    return {0: message[:8], 1: message[8:end], 2: message[end : end + length]}


def _damage_error(path: str, problem: str) -> FileError:
    return FileError(f"The GRIB file {path!r} is damaged: {problem}. Copy or download it again.")


def _is_fragment(gap: bytes) -> bool:
    """Say whether bytes between messages are a message's tail, not padding, headers or BUFR."""
    content = gap.rstrip(b"\0\3\r\n ")
    return len(content) > 64 and content.endswith(_END) and b"BUFR" not in content


def _length_in_edition_1(file: Any, start: int) -> int:
    length = int.from_bytes(file[start + 4 : start + 7])
    if length < 1 << 23 or start + 16 > len(file):
        return length
    # Past 8 MiB, ECMWF counts in blocks of 120 bytes, and the data section gives the excess.
    offset, flags = start + 8, file[start + 15]
    for is_present in (True, flags & 0x80, flags & 0x40):
        offset += int.from_bytes(file[offset : offset + 3]) if is_present else 0
    excess = int.from_bytes(file[offset : offset + 3])
    return (length - (1 << 23)) * 120 - excess + 4 if excess < 120 else length


def _section_spans(file: Any, start: int, end: int) -> Iterator[tuple[int, Span]]:
    """Yield each GRIB 2 section's number and span, stopping at any impossible length."""
    offset = start + 16
    while offset + 5 <= end - 4:
        length = int.from_bytes(file[offset : offset + 4])
        if length < 5 or offset + length > end - 4:
            return
        yield file[offset + 4], (offset, offset + length)
        offset += length


def _field_spans(path: str, file: Any, start: int, end: int) -> list[tuple[Span, ...]]:
    """Give the byte spans of each field in a GRIB 2 message.

    A message may hold several fields. A field that omits a section reuses the latest one.
    """
    latest: dict[int, Span] = {0: (start, start + 16)}
    fields: list[tuple[Span, ...]] = []
    bitmap, reached = None, start
    for number, span in _section_spans(file, start, end):
        if number == 6 and file[span[0] + 5] == 0:
            bitmap = span
        elif number == 6 and file[span[0] + 5] == _REUSED_BITMAP and bitmap:
            span = bitmap
        latest[number] = span
        if number == 7 and latest.keys() - {2} == {0, 1, 3, 4, 5, 6, 7}:
            fields.append((*(latest[each] for each in sorted(latest)), (end - 4, end)))
            reached = span[1]
    if reached != end - 4:
        raise _damage_error(path, f"the sections of the message at byte {start} do not add up")
    return [((start, end),)] if len(fields) == 1 else fields


def _joined(parts: list[bytes]) -> bytes:
    """Join sections into one GRIB 2 message, correcting the total length in section 0."""
    if len(parts) == 1:
        return parts[0]
    return b"".join([parts[0][:8], sum(map(len, parts)).to_bytes(8), *parts[1:]])
