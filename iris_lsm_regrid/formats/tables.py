"""Read a CSV file as people and spreadsheets save it, into columns of text."""

import codecs
import csv
import os
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..support.errors import FileError

MAX_SITE_BYTES = 2**28
_DELIMITERS = ",;\t|"
_TITLE_LINES = 50  # The most that may come before the header.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Table(NamedTuple):
    """Columns by their headings, and the line of the file that each row came from."""

    name: str
    columns: dict[str, list[str]]
    lines: list[int]
    delimiter: str

    def error(self, row: int, problem: str) -> FileError:
        """Make the error for one row."""
        return FileError(f"Cannot use row {self.lines[row]} of {self.name}: {problem}.")


def read_text(path: str | os.PathLike[str]) -> str:
    """Decode a file by its byte-order mark, or as UTF-8, or failing that as Windows-1252."""
    name = repr(os.fspath(path))
    if not Path(path).is_file():
        raise FileError(f"There is no file {name}. Check the path.")
    if os.path.getsize(path) > MAX_SITE_BYTES:
        raise FileError(
            f"Cannot use {name}: it is over the limit of {MAX_SITE_BYTES:,} bytes. Split it."
        )
    raw = Path(path).read_bytes()
    marked = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), None)
    if marked is None and raw[:400].count(0) > len(raw[:400]) // 4:
        marked = "utf-16-le" if raw[1:400:2].count(0) > raw[:400:2].count(0) else "utf-16-be"
    for encoding in [marked] if marked else ["utf-8", "cp1252"]:
        try:
            text = raw.decode(encoding).strip("\ufeff\x1a\0")
        except UnicodeDecodeError as error:
            if (
                encoding == "utf-8"
                and not raw.decode(encoding, "ignore").isascii()
                and 0 not in raw
            ):
                row = raw.count(b"\n", 0, error.start) + 1
                raise FileError(
                    f"Cannot use row {row} of {name}: the file is UTF-8, but a character there is "
                    "not. Type it again."
                ) from None
            continue
        if "\0" not in text:
            return text
    raise FileError(
        f"Cannot use {name}: it is not text that we can decode. Save it as CSV, in UTF-8."
    )


def read_table(
    path: str | os.PathLike[str], is_header: Callable[[list[str]], bool], wanted: str
) -> Table:
    """Read the rows under the first line that ``is_header``, which has the ``wanted`` columns."""
    name, lines = repr(os.fspath(path)), re.split(r"(?<=\n)|(?<=\r)(?!\n)", read_text(path))
    try:
        start, delimiter = _find_header(lines, is_header)
    except LookupError:
        raise FileError(
            f"Cannot use {name}: no line near its top names the columns {wanted}."
        ) from None
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=False)
    rows, numbers, last = [], [], start
    try:
        header = [cell.strip() for cell in next(reader)]
        last = start + reader.line_num
        for cells in reader:
            row = [cell.strip() for cell in cells]
            is_comment = bool(row) and row[0].startswith("#") and not any(row[1:])
            if any(row) and not is_comment and row[: len(header)] != header:
                rows.append(row)
                numbers.append(last + 1)
            last = start + reader.line_num
    except csv.Error as error:
        raise FileError(f"Cannot use row {last + 1} of {name}: {error}.") from None
    table = Table(name, {}, numbers, delimiter)
    _fill_columns(table, header, rows)
    return table


def _find_header(lines: list[str], is_header: Callable[[list[str]], bool]) -> tuple[int, str]:
    for number, line in enumerate(lines[:_TITLE_LINES]):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error, StopIteration):
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                if is_header([cell.strip() for cell in cells]):
                    return number, delimiter
    raise LookupError


def _fill_columns(table: Table, header: list[str], rows: list[list[str]]) -> None:
    if not rows:
        raise FileError(f"Cannot use {table.name}: it has no rows under its header.")
    if len(header) * len(rows) > 20 * sum(map(len, rows)) + 10**5:
        raise FileError(f"Cannot use {table.name}: its rows are far shorter than its header.")
    width = max((place + 1 for place, heading in enumerate(header) if heading), default=0)
    for number, row in enumerate(rows):
        if any(row[max(width, len(header)) :]) or (len(row) > len(header) and any(row[width:])):
            raise table.error(
                number,
                f"it has {len(row)} values for {len(header)} columns. If a value has a "
                f"{table.delimiter!r} in it, put it in quotes",
            )
    for place, heading in enumerate(header):
        column = [row[place] if place < len(row) else "" for row in rows]
        if heading in table.columns:
            raise FileError(
                f"Cannot use {table.name}: two columns are headed {heading!r}. Rename one."
            )
        if heading or any(column):
            table.columns[heading or f"column_{place + 1}"] = column
