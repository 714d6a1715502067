"""The ways in which people, systems and spreadsheets save a table again. None of them changes what it means."""

import csv
import gzip
import io
import re
from datetime import datetime, time

import xlwt
from openpyxl import Workbook

from tests.glucose.formats.support import zipped

DAY = r"(?:2024[-/]03[-/]14|14[-/]03[-/]2024)"


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def written(rows, delimiter=",", **options):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return buffer.getvalue()


def each_cell(text, change, delimiter=","):
    return written([list(map(change, row)) for row in rows_of(text)], delimiter)


def decimal_comma(cell):
    return cell.replace(".", ",") if re.fullmatch(r"\d+\.\d+", cell) else cell


def dated(spelling):
    return lambda text: each_cell(
        text, lambda cell: re.sub(f"^{DAY}(T)?", lambda at: spelling + " " * bool(at[1]), cell)
    )


def twelve_hour(cell):
    def respell(clock):
        hour = int(clock[2])
        return f"{clock[1]}{(hour - 1) % 12 + 1}{clock[3]} {'AM' if hour < 12 else 'PM'}"

    return re.sub(rf"^({DAY} |)(08|13)(:\d\d(?::\d\d)?)$", respell, re.sub(f"^({DAY})T", r"\1 ", cell))


def reversed_rows(text):
    """Each run of dated rows, the other way round."""
    return re.sub(
        rf"(?m)(?:^(?!Name:).*{DAY}.*\n)+", lambda run: "".join(reversed(run[0].splitlines(keepends=True))), text
    )


def padded(text):
    rows = rows_of(text)
    width = max(map(len, rows)) + 2
    return written(row + [""] * (width - len(row)) for row in rows)


def as_workbook(text):
    """With real dates, times and numbers in its cells, behind a sheet of notes."""
    workbook = Workbook()
    workbook.active.append(["Notes", "nothing here"])
    sheet = workbook.create_sheet()
    for row in rows_of(text):
        sheet.append(list(map(_typed, row)))
    buffer = io.BytesIO()
    workbook.save(buffer)
    return buffer.getvalue()


def as_old_workbook(text=None, sheets=None):
    """An xls of one table, or of several by their names."""
    workbook, buffer = xlwt.Workbook(), io.BytesIO()
    styles = {datetime: xlwt.easyxf(num_format_str="dd/mm/yyyy hh:mm"), time: xlwt.easyxf(num_format_str="hh:mm")}
    for name, table in (sheets or {"Sheet1": text}).items():
        sheet = workbook.add_sheet(name)
        for line, row in enumerate(rows_of(table)):
            for column, value in enumerate(map(_typed, row)):
                sheet.write(line, column, value, styles.get(type(value), xlwt.Style.default_style))
    workbook.save(buffer)
    return buffer.getvalue()


def _typed(cell):
    if re.fullmatch(r"\d+(\.\d+)?", cell):
        return float(cell) if "." in cell else int(cell)
    if re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell):
        return datetime.fromisoformat(f"2024-03-14 {cell.zfill(8 if cell.count(':') == 2 else 5)}").time()
    if re.fullmatch(rf"{DAY}([ T][\d:]+)?", cell):
        return datetime.fromisoformat("2024-03-14" + cell[10:])
    return cell or None


TEXT_CHANGES = {
    "semicolons and decimal commas": lambda text: each_cell(text, decimal_comma, ";"),
    "quoted decimal commas": lambda text: each_cell(text, decimal_comma),
    "tabs": lambda text: each_cell(text, str, "\t"),
    "every cell quoted": lambda text: written(rows_of(text), quoting=csv.QUOTE_ALL),
    "spaces around cells": lambda text: each_cell(text, " {} ".format),
    "invisible marks around cells": lambda text: each_cell(text, lambda cell: cell and f"\u202a{cell}\u202c"),
    "upper case": str.upper,
    "lower case": str.lower,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n,,,\n\n"),
    "a title": lambda text: "Glucose export over time, for the clinic\nPrinted,2024\n\n" + text,
    "trailing commas": padded,
    "an empty first column": lambda text: written(["", *row] for row in rows_of(text)),
    "rows reversed": reversed_rows,
    "dotted dates": dated("14.03.2024"),
    "month first with a short year": dated("3/14/24"),
    "month names": dated("14 Mar 2024"),
    "German month names": dated("14. März 2024"),
    "twelve-hour clock": lambda text: each_cell(text, twelve_hour),
}
BYTE_CHANGES = {
    "byte-order mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "bare CR": lambda text: text.replace("\n", "\r").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.replace("Testname", "Tëstnäme").encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "a zip made on a Mac": lambda text: zipped(
        {"x/": "", "x/data": text, "__MACOSX/x/._data": b"\0\5", ".DS_Store": "\0"}
    ),
}
