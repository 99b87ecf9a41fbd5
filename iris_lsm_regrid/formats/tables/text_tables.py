"""Read a table as people, spreadsheets and weather services save it, into columns of text."""

import csv
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import NamedTuple, TypeAlias

from ...support.errors import FileError
from .text_encodings import read_text

MAX_SITE_BYTES = 2**28
_DELIMITERS = ",;\t|"
_TITLE_LINES = 500  # The most that may come before the header. BADC-CSV has many.
_RULED_LINE = re.compile(r"[-=]+([ \t,;|+]+[-=]+)+\s*")

IsHeader: TypeAlias = Callable[[list[str]], bool]
_Rows: TypeAlias = Iterator[tuple[int, list[str]]]


class NoHeadings(FileError):
    """No line of a table names the columns that are needed."""


class Table(NamedTuple):
    """Columns by their headings, and the line of the file that each row came from."""

    name: str
    columns: dict[str, list[str]]
    lines: list[int]
    delimiter: str

    def error(self, row: int, problem: str) -> FileError:
        """Make the error for one row."""
        return FileError(f"Cannot use row {self.lines[row]} of {self.name}: {problem}.")


def read_table(path: str | os.PathLike[str], is_header: IsHeader, wanted: str) -> Table:
    """Read the rows below the first line for which ``is_header`` is true.

    ``wanted`` describes the columns that it looks for, for the error if no line has them.
    """
    name, text = repr(os.fspath(path)), read_text(path, MAX_SITE_BYTES)
    lines = re.split(r"(?<=\n)|(?<=\r)(?!\n)", text)
    try:
        start, delimiter = _find_header(lines, is_header)
    except LookupError:
        raise NoHeadings(
            f"Cannot use {name}: no line near its top names the columns {wanted}."
        ) from None
    if delimiter == " ":
        numbered_rows = _aligned_rows(lines, start)
    else:
        numbered_rows = _delimited_rows(lines, start, delimiter, name)
    header = next(numbered_rows)[1]
    if not is_header(header):
        raise FileError(
            f"Cannot use {name}: its rows do not line up with its headings. Separate its columns "
            "with commas."
        )
    table, rows = Table(name, {}, [], delimiter), []
    for number, row in numbered_rows:
        if row[:1] == ["end data"] and not any(row[1:]):
            break
        if any(row) and row[: len(header)] != header:
            rows.append(row)
            table.lines.append(number)
    _fill_columns(table, header, rows)
    return table


def _find_header(lines: list[str], is_header: IsHeader) -> tuple[int, str]:
    """Return the header's line index and its delimiter. Spaces are tried only if no other fits."""
    for delimiters in (_DELIMITERS, " "):
        for number in range(min(len(lines), _TITLE_LINES)):
            for delimiter in delimiters:
                with suppress(csv.Error, StopIteration):
                    # A heading in quotes may run over several lines.
                    reader = csv.reader(
                        lines[number : number + 20], delimiter=delimiter, skipinitialspace=True
                    )
                    if is_header([cell.strip() for cell in next(reader)]):
                        return number, delimiter
    raise LookupError


def _delimited_rows(lines: list[str], start: int, delimiter: str, name: str) -> _Rows:
    """Yield the header and then each row, with the number of its first line."""
    last, width, has_ended = start, 0, False

    def lines_without_comments() -> Iterator[str]:
        nonlocal has_ended
        for number, line in enumerate(islice(lines, start, None), start):
            is_comment = line.startswith("#") and line.rstrip().count(delimiter) < width - 1
            is_between_rows = number == last and width > 0
            yield "\n" if is_between_rows and (is_comment or _RULED_LINE.fullmatch(line)) else line
        has_ended = True

    reader = csv.reader(
        lines_without_comments(), delimiter=delimiter, skipinitialspace=True, strict=False
    )
    try:
        for cells in reader:
            row = [cell.strip() for cell in cells]
            # A stray quote runs on to the end of the file, or to the next one in a later row.
            has_rows_within = width > 1 and any(
                line.count(delimiter) >= width - 1 > 1
                for line in lines[last + 1 : start + reader.line_num - 1]
            )
            if has_ended or has_rows_within:
                raise csv.Error("a quote opens there, and is not closed")
            if not (width and row and row[0].startswith("#") and not any(row[1:])):
                yield last + 1, row
            last, width = start + reader.line_num, width or len(row)
    except csv.Error as error:
        raise FileError(f"Cannot use row {last + 1} of {name}: {error}.") from None


def _aligned_rows(lines: list[str], start: int) -> _Rows:
    """Yield the header and rows of a table that is aligned with spaces, as NOAA's and DWD's are."""
    heading = re.sub(r"^#", " ", lines[start].rstrip())
    body = {
        number: line.rstrip()
        for number, line in enumerate(lines[start + 1 :], start + 2)
        if line.strip() and not line.startswith("#") and not _RULED_LINE.fullmatch(line)
    }
    header = heading.split()
    is_ruled = any(_RULED_LINE.fullmatch(line) for line in lines[start + 1 : start + 2])
    if all(len(line.split()) == len(header) for line in body.values()):
        split: Callable[[str], list[str]] = str.split
    elif is_ruled:
        split = _split_at_wide_gaps
    else:
        # A column starts under a heading, if every row has a space just before that column.
        starts = [
            word.start() for word in re.finditer(r"(?<= )\S", heading.lstrip().rjust(len(heading)))
        ]
        starts = [n for n in starts if not any(line[n - 1 : n].strip() for line in body.values())]
        cuts = list(pairwise([0, *(n for n in starts if heading[:n].strip()), None]))

        def split(line: str) -> list[str]:
            return [line[first:stop].strip() for first, stop in cuts]

        header = split(heading)
    yield start + 1, header
    yield from ((number, split(line)) for number, line in body.items())


def _split_at_wide_gaps(line: str) -> list[str]:
    """Split at two or more spaces, and at single ones between the numbers that start the line."""
    numbers = re.match(r"\s*([-+]?[\d.]+\s+)*", line)
    assert numbers is not None
    return numbers[0].split() + re.split(r"\s{2,}", line[numbers.end() :])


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
