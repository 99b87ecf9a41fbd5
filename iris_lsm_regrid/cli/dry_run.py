"""The table that ``--dry-run`` prints: what each field is taken to be, why, and what is done."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import Enum

from ..collection.auto.regrid_cubes import AutomaticRegridding
from ..collection.driver import FieldOperation, fields_with_overrides
from ..collection.variable_selection import Selection
from ..fields.evidence import Answer
from ..fields.identification import Field
from ..support.classification import Frame, Kind

_HEADINGS = ("Field", "Kind", "Surface", "Level", "Quantity", "Treatment")


def table_lines(
    selection: Selection, operation: FieldOperation, treatment: str, treat: Mapping[str, str]
) -> Iterator[str]:
    """Yield the lines of the table, with a row for each variable.

    ``treatment`` names the scheme of every field. It is not used under ``--scheme auto``, where the
    plan names each field's own.
    """
    records = fields_with_overrides(selection, treat)
    rows = []
    if isinstance(operation, AutomaticRegridding):
        for step in operation.plan(records, selection.left_out):
            for record in step.records:
                partners = [_title(each.field) for each in step.records if each is not record]
                notes = [*(f"with {name}" for name in partners), step.note]
                rows.append(_row(record.field, ", ".join(filter(None, (step.treatment, *notes)))))
    else:
        rows = [_row(each.field, treatment) for each in records]
    blank = ("-",) * 4
    rows += [(str(each.name), *blank, "copied: it is not on the grid") for each in selection.kept]
    rows += [
        (str(name), *blank, "dropped: it belongs to the old grid") for name in selection.dropped
    ]
    selection.left_out.warn()
    widths = [max(map(len, column)) for column in zip(_HEADINGS, *rows, strict=True)]
    for row in (_HEADINGS, *rows):
        yield "  ".join(map(str.ljust, row, widths)).rstrip()
    headers = filter(None, (each.header for each in records))
    if names := dict.fromkeys(producer.name for each in headers for producer in each.producers):
        yield f"Read by the conventions of {', '.join(names)}."


def _row(field: Field, treatment: str) -> tuple[str, ...]:
    """Return the cells of one field's row, in the order of the headings."""
    kind = field.kind_answer
    if field.component:
        words = ("eastward", "northward") if field.component.frame is Frame.EARTH else ("x", "y")
        kind_cell = f"{words[field.component.axis]} ({kind.reason})"
    elif kind.value is None:
        kind_cell = "scalar" if field.is_identified else "scalar (not identified)"
    else:
        kind_cell = _cell(
            replace(kind, value=Kind.CATEGORICAL) if kind.value is Kind.BINARY else kind
        )
    answers = (field.surface_answer, field.level_answer, field.quantity_answer)
    return _title(field), kind_cell, *map(_cell, answers), treatment


def _cell(answer: Answer[Enum]) -> str:
    """Format an answer, with its evidence in brackets."""
    return "-" if answer.value is None else f"{answer.value.value} ({answer.reason})"


def _title(field: Field) -> str:
    """Return a field's name, with its STASH code or GRIB level type if it has one."""
    cube = field.variable
    code = cube.attributes.get("STASH") or cube.attributes.get("GRIB_typeOfLevel")
    name = cube.var_name or cube.name()
    return name if str(code) in ("None", name) else f"{name} ({code})"
