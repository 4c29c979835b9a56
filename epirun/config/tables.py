"""A parameter from a CSV table, as spreadsheets save it."""

from __future__ import annotations

import csv
import io
import itertools
import math
import re
from dataclasses import dataclass
from datetime import datetime

from epirun.config.files import beside, read_text
from epirun.config.spec import TableSpec
from epirun.errors import InputError, Place, choose_from, shorten
from epirun.model.expr import TIME, Expr, node
from epirun.model.tokens import tidy

MOST_ROWS = 50_000

_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_DATE = re.compile(
    r"(\d{1,4})([-/.年])\s?(\d{1,2})[-/.月]\s?(\d{1,4})日?(?:[ T](\d\d?):(\d\d)(?::(\d\d))?)?"
)


@dataclass(frozen=True)
class Cell:
    text: str
    place: Place


@dataclass(frozen=True)
class Table:
    times: tuple[float, ...]
    values: tuple[float, ...]
    linear: bool
    first: Place
    last: Place

    def formula(self) -> Expr:
        row = node("segment", TIME, value=self.times)
        level = node("entry", row, value=self.values)
        if not self.linear:
            return level
        # Rise times share of the way, so that rounding never leaves the range of the two rows.
        rises = (*(b - a for a, b in itertools.pairwise(self.values)), 0.0)
        lengths = (*(b - a for a, b in itertools.pairwise(self.times)), 1.0)
        share = (TIME - node("entry", row, value=self.times)) / node("entry", row, value=lengths)
        bounded = node("clamp", share)
        return level + node("entry", row, value=rises) * bounded

    def inline(self) -> dict[str, str]:
        rows = "".join(f"{t!r},{v!r}\n" for t, v in zip(self.times, self.values, strict=True))
        return {"table": "time,value\n" + rows, "interpolate": "linear" if self.linear else "step"}

    def require_span(self, start: float, end: float) -> None:
        remedy = "Add rows, or shorten the run: a table is never extrapolated."
        slack = 1e-12 * max(abs(start), abs(end))
        if self.times[0] > start + slack:
            cause = f"The table starts at {self.times[0]:g}, after the run's start at {start:g}."
            raise InputError(cause, remedy, self.first)
        if self.times[-1] < end - slack:
            cause = f"The table ends at {self.times[-1]:g}, before the run's end at {end:g}."
            raise InputError(cause, remedy, self.last)


def read_table(spec: TableSpec) -> Table:
    if "\n" in spec.table:
        source, text = "the inline table", str(spec.table)
    else:
        source, text = str(beside(spec.table)), read_text(beside(spec.table), spec.table)
    time_cells, value_cells, delimiter = _columns(text, source, spec)
    dated = _DATE.fullmatch(time_cells[0].text)
    times = _days(time_cells) if dated else _numbers(time_cells, delimiter)
    for (before, after), cell in zip(itertools.pairwise(times), time_cells[1:], strict=True):
        if after <= before:
            cause = f"`{cell.text}` is not later than the row before it."
            raise InputError(cause, "Sort the rows by time, with each time once.", cell.place)
    values = _numbers(value_cells, delimiter)
    ends = time_cells[0].place, time_cells[-1].place
    return Table(tuple(times), tuple(values), spec.interpolate == "linear", *ends)


def _heading(text: str) -> str:
    return " ".join(tidy(text).casefold().split())


def _columns(text: str, source: str, spec: TableSpec) -> tuple[list[Cell], list[Cell], str]:
    lines = text.split("\n")
    if len(lines) > 2 * MOST_ROWS or sum(map(bool, lines)) > MOST_ROWS + 100:
        cause = f"The table has more rows than the limit of {MOST_ROWS:,}."
        raise InputError(cause, "Thin it out.", spec.table)
    delimiter, header_line, header = _find_header(lines, source, spec)
    time = header.index(_heading(spec.time)) if spec.time else 0
    others = [i for i, heading in enumerate(header) if heading and i != time]
    value = header.index(_heading(spec.value)) if spec.value else others[0]
    place = Place(source, header_line + 1, lines[header_line])
    if (not spec.value and len(others) > 1) or max(
        header.count(header[i]) for i in (time, value)
    ) > 1:
        remedy = "Name it with `value:`, and give each column its own heading."
        raise InputError("It is not clear which column to read.", remedy, place)
    times, values = [], []
    reader = csv.reader(io.StringIO("\n".join(lines[header_line + 1 :])), delimiter=delimiter)
    try:
        for row in reader:
            line = header_line + reader.line_num
            place = Place(source, line + 1, lines[line])
            cells = [tidy(cell) for cell in row] + [""] * len(header)
            if any(cells[len(header) :]):
                remedy = "Write decimals as 0.3, or separate the columns by semicolons."
                raise InputError("This row has more cells than the header.", remedy, place)
            if any(cells):
                times.append(Cell(cells[time], place))
                values.append(Cell(cells[value], place))
    except csv.Error as error:
        raise InputError(
            f"The CSV is broken after this line: {error}.", "Check its quotes.", place
        ) from None
    if len(times) < 2:
        raise InputError("The table has fewer than two rows.", "Add rows below the header.", place)
    return times, values, delimiter


def _find_header(lines: list[str], source: str, spec: TableSpec) -> tuple[str, int, list[str]]:
    wanted = [name for name in (spec.time, spec.value) if name]
    rows = [(number, line[:10_000]) for number, line in enumerate(lines[:100]) if line.strip()]
    candidates = [
        (delimiter, number, [_heading(cell) for cell in _split(line, delimiter)])
        for number, line in rows
        for delimiter in "\t;,"
    ]
    candidates = [found for found in candidates if sum(map(bool, found[2])) > 1]
    # The header is the last row of words above the data; a title may stand above it.
    worded = list(itertools.takewhile(lambda found: not any(map(_is_datum, found[2])), candidates))
    fitting = [c for c in candidates if all(_heading(name) in c[2] for name in wanted)]
    if len(wanted) == 2 and fitting:
        return fitting[0]
    if fitting := [found for found in fitting if found in worded]:
        return next(found for found in fitting if found[1] == fitting[-1][1])
    if not worded:
        remedy = "Put a row of headings, such as `day,rate`, above the data."
        raise InputError("The table has no header row.", remedy, Place(source, 1, lines[0]))
    _, number, header = worded[-1]
    lacking = next(name for name in wanted if _heading(name) not in header)
    place = Place(source, number + 1, lines[number])
    raise InputError(f"There is no column `{lacking}`.", choose_from(lacking, header), place)


def _split(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def _is_datum(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text.replace(",", ".")) or _DATE.fullmatch(text))


def _numbers(cells: list[Cell], delimiter: str) -> list[float]:
    commas = [cell for cell in cells if "," in cell.text]
    # 1,234 is a decimal only where commas cannot be separating thousands.
    grouped = all(re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell.text) for cell in commas)
    if commas and ((grouped and delimiter != ";") or any("." in cell.text for cell in cells)):
        cause = f"In `{commas[0].text}` the comma could mark decimals or thousands."
        remedy = "Use one decimal mark throughout, and no thousands separators."
        raise InputError(cause, remedy, commas[0].place)
    return [_number(cell) for cell in cells]


def _number(cell: Cell) -> float:
    digits = cell.text.replace(",", ".")
    if not digits:
        raise InputError("This row has a gap.", "Fill the cell, or delete the row.", cell.place)
    if not _NUMBER.fullmatch(digits) or not math.isfinite(float(digits)):
        remedy = "Write a plain number, or delete the row. Times may be dates such as 2020-03-15."
        raise InputError(f"`{shorten(cell.text, 40)}` is not a number.", remedy, cell.place)
    return float(digits)


def _days(cells: list[Cell]) -> list[float]:
    """Days from the first date. Day and month are told apart only where the table shows which."""
    remedy = "Write dates as 2020-03-15."
    readings: dict[str, list[datetime]] = {"ymd": [], "dmy": [], "mdy": []}
    for cell in cells:
        for order in list(readings):
            if date := _date(cell.text, order):
                readings[order].append(date)
            else:
                del readings[order]
        if not readings:
            cause = f"`{shorten(cell.text, 40)}` is not a date like those above it."
            raise InputError(cause if cell.text else "This row has a gap.", remedy, cell.place)
    dates, *others = readings.values()
    for other in others:
        for cell, one, another in zip(cells, dates, other, strict=True):
            if one != another:
                cause = f"`{cell.text}` is ambiguous: it could be day/month or month/day."
                raise InputError(cause, remedy, cell.place)
    return [(date - dates[0]).total_seconds() / 86400 for date in dates]


def _date(text: str, order: str) -> datetime | None:
    match = _DATE.fullmatch(text)
    if not match or (order == "mdy" and match[2] == "."):  # dotted dates put the day first
        return None
    year, month, day = (match[(1, 3, 4)[order.index(part)]] for part in "ymd")
    hour, minute, second = (int(part or 0) for part in match.groups()[4:])
    try:
        date = datetime(int(year), int(month), int(day), hour, minute, second)
    except ValueError:
        return None
    return date if len(year) == 4 else None
