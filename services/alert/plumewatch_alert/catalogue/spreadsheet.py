"""Reading a CSV file as spreadsheets save it, in any locale."""

import csv
import io
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from plumewatch_shared.errors import SettingsError
from plumewatch_shared.text_files import read_text, tidy

DELIMITERS = ",;\t"
_TITLE_LINES = 3  # that may stand above the header, as in the Smithsonian's export


@dataclass(frozen=True)
class Row:
    """The cells of one line, by column. `place` names the file and the line."""

    place: str
    cells: Mapping[str, str]
    delimiter: str

    def refusal(self, column: str, need: str) -> SettingsError:
        """The error for a cell that is not what is needed."""
        return SettingsError(
            f"{self.place}: {column} is {self.cells[column]!r}, but must be {need}"
        )

    def number(self, column: str, lowest: float, highest: float) -> float:
        """A cell with a decimal point or a decimal comma."""
        text = self.cells[column].replace("\N{MINUS SIGN}", "-")
        # Where cells are parted by commas, a point is surely the decimal one.
        marks = "," if self.delimiter == "," else ",."
        grouped = re.fullmatch(rf"([-+]?[1-9]\d{{0,2}})[{marks}](\d{{3}})", text)
        if grouped and lowest <= int(grouped[1] + grouped[2]) <= highest:
            raise self.refusal(column, "without a thousands separator, or not have three decimals")
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not lowest <= value <= highest:
            raise self.refusal(column, f"a number from {lowest:g} to {highest:g}")
        return value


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
            given = {column: tidy(cells[i]) for column, i in at.items() if i < len(cells)}
            rows.append(
                Row(f"{path}, line {number}", dict.fromkeys(columns, "") | given, delimiter)
            )
        return rows
    return None


def read_rows(path: Path, columns: Mapping[str, Sequence[str]], needed: set[str]) -> list[Row]:
    """The rows of a file. `columns` gives each column's other headings; the rest are ignored.

    Raises
    ------
    SettingsError
        If the file cannot be read, or lacks a `needed` column.
    """
    text = read_text(path, "CSV", or_western=True)  # as Excel's plain "CSV" is
    for delimiter in DELIMITERS:
        try:
            if (rows := _rows(path, text, delimiter, columns, needed)) is not None:
                return rows
        except csv.Error as error:
            raise SettingsError(f"{path}: not CSV text: {error}") from error
    raise SettingsError(f"{path}: the first line must name the columns {', '.join(sorted(needed))}")
