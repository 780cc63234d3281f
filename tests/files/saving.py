"""Writes tables in the ways that people and programs save them."""

import csv
import io

import openpyxl


def text_of(rows, delimiter=",", ending="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    return text.getvalue()


def save(folder, content, name="data.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def save_workbook(folder, change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    if change:
        change(book.worksheets[0])
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


def _numbers(rows, spell):
    return [[cell if isinstance(cell, str) else spell(cell) for cell in row] for row in rows]


def _texts(rows, spell):
    return [[spell(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]


def _grouped(gap, mark):
    return lambda value: f"{value:,.4f}".translate({ord(","): gap, ord("."): mark})


#: Each gives the content of a file that means the same as the rows.
FORMS = {
    "clean": text_of,
    "utf-8 with a mark": lambda rows: text_of(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text_of(rows, "\t", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda rows: text_of(rows).encode("utf-16-le"),
    "big-endian utf-16": lambda rows: text_of(rows).encode("utf-16-be"),
    "utf-32": lambda rows: text_of(rows).encode("utf-32"),
    "windows-1252": lambda rows: text_of(rows).encode("cp1252"),
    "crlf": lambda rows: text_of(rows, ending="\r\n"),
    "cr": lambda rows: text_of(rows, ending="\r"),
    "cr cr lf": lambda rows: text_of(rows, ending="\r\r\n"),
    "no last line ending": lambda rows: text_of(rows).rstrip(),
    "ctrl-z": lambda rows: text_of(rows) + "\x1a",
    "semicolons": lambda rows: text_of(rows, ";"),
    "tabs": lambda rows: text_of(rows, "\t"),
    "bars": lambda rows: text_of(rows, "|"),
    "excel's hint": lambda rows: "sep=;\n" + text_of(rows, ";"),
    "all quoted": lambda rows: text_of(rows, quoting=csv.QUOTE_ALL),
    "quoted after spaces": lambda rows: text_of(rows, quoting=csv.QUOTE_ALL).replace(",", " , "),
    "spaces": lambda rows: text_of([[f" {cell}\xa0" for cell in row] for row in rows]),
    "capitals": lambda rows: text_of([[name.upper() for name in rows[0]], *rows[1:]]),
    "exponents": lambda rows: text_of(_numbers(rows, "{:.10E}".format)),
    "decimal commas": lambda rows: text_of(_numbers(rows, _grouped("", ",")), ";"),
    "quoted decimal commas": lambda rows: text_of(_numbers(rows, _grouped("", ","))),
    "thousands commas": lambda rows: text_of(_numbers(rows, _grouped(",", "."))),
    "unquoted thousands commas": lambda rows: text_of(_numbers(rows, _grouped(",", ".")), "\t"),
    "thousands points": lambda rows: text_of(_numbers(rows, _grouped(".", ",")), ";"),
    "thousands spaces": lambda rows: text_of(_numbers(rows, _grouped("\u202f", ",")), ";"),
    "thousands apostrophes": lambda rows: text_of(_numbers(rows, _grouped("'", ".")), ";"),
    "dollars": lambda rows: text_of(_numbers(rows, "${:,.4f}".format)),
    "euros": lambda rows: text_of(_numbers(rows, lambda v: _grouped(".", ",")(v) + " €"), ";"),
    "title": lambda rows: text_of([["Fire; theft, and flood"], [], *rows]),
    "title with commas, above semicolons": lambda rows: "Book, as at 1 May\n" + text_of(rows, ";"),
    "padded title": lambda rows: text_of([["Claims"] + [""] * (len(rows[0]) - 1), *rows]),
    "export details": lambda rows: text_of([["Report:", "Book"], ["Year:", 2024], [], *rows]),
    "empty rows": lambda rows: text_of([[], rows[0], [], rows[1], ["  "], *rows[2:], ["", ""], []]),
    "empty columns": lambda rows: text_of([["", row[0], "", *row[1:], ""] for row in rows]),
    "a delimiter after each row": lambda rows: text_of([rows[0], *([*r, ""] for r in rows[1:])]),
    "reversed columns": lambda rows: text_of([row[::-1] for row in rows]),
    "row labels": lambda rows: text_of([[i or "", *row] for i, row in enumerate(rows)]),
    "notes": lambda rows: text_of([[*rows[0], "note"], *([*r, 'a, "b";\nc'] for r in rows[1:])]),
    "inch marks": lambda rows: text_of([[*row, "12_ pipe"] for row in rows]).replace("_", '"'),
    "padded with nul": lambda rows: text_of(_texts(rows, lambda text: text + "\0")),
}
