"""Reading a CSV file as spreadsheets save it, in any locale."""

import codecs
import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from plumewatch_shared.errors import SettingsError

DELIMITERS = ",;\t"
_ZIP = b"PK\x03\x04"
_TITLE_LINES = 3  # that may stand above the header, as in the Smithsonian's export


@dataclass(frozen=True)
class Row:
    """The cells of one line, by column. `place` names the file and the line."""

    place: str
    cells: Mapping[str, str]

    def refusal(self, column: str, need: str) -> SettingsError:
        """The error for a cell that is not what is needed."""
        return SettingsError(
            f"{self.place}: {column} is {self.cells[column]!r}, but must be {need}"
        )

    def number(self, column: str, lowest: float, highest: float) -> float:
        """A cell with a decimal point or a decimal comma."""
        try:
            value = float(self.cells[column].replace(",", ".").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise self.refusal(column, f"a number from {lowest:g} to {highest:g}")
        return value


def _text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from error
    if content.startswith(_ZIP):
        raise SettingsError(f"{path}: this is a workbook; save it as CSV")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", "replace")  # what Excel's plain "CSV" is in the West


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def _rows(
    path: Path, text: str, delimiter: str, columns: Mapping[str, Sequence[str]], needed: set[str]
) -> list[Row] | None:
    """None if this delimiter gives no header."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter)
    lines = [(reader.line_num, cells) for cells in reader if "".join(cells).strip()]
    for start, (_, header) in enumerate(lines[: _TITLE_LINES + 1], start=1):
        at = {
            column: place
            for place, heading in enumerate(header)
            for column, others in columns.items()
            if _plain(heading) in (column, *others)
        }
        if not needed <= at.keys():
            continue
        rows = []
        for number, cells in lines[start:]:
            if "".join(cells[len(header) :]).strip():
                raise SettingsError(
                    f"{path}, line {number}: more cells than headings; "
                    f"put quotes around a cell that holds {delimiter!r}"
                )
            given = {
                column: " ".join(cells[i].split()) for column, i in at.items() if i < len(cells)
            }
            rows.append(Row(f"{path}, line {number}", dict.fromkeys(columns, "") | given))
        return rows
    return None


def read_rows(path: Path, columns: Mapping[str, Sequence[str]], needed: set[str]) -> list[Row]:
    """The rows of a file. `columns` gives each column's other headings; the rest are ignored.

    Raises
    ------
    SettingsError
        If the file cannot be read, or lacks a `needed` column.
    """
    text = _text(path)
    for delimiter in DELIMITERS:
        try:
            if (rows := _rows(path, text, delimiter, columns, needed)) is not None:
                return rows
        except csv.Error as error:
            raise SettingsError(f"{path}: not CSV text: {error}") from error
    raise SettingsError(f"{path}: the first line must name the columns {', '.join(sorted(needed))}")
