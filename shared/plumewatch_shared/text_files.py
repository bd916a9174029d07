"""Files that a person writes, in whichever encoding their editor chose."""

import codecs
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from plumewatch_shared.errors import SettingsError

MOST_TEXT_BYTES = 20_000_000  # the Smithsonian's whole list of volcanoes has under 1 MB
_MARKS = (  # UTF-32's begins as UTF-16's does
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
# Western text has its accents in ones and twos. Longer runs are another script, or broken UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _encoding(content: bytes) -> str:
    for marks, encoding in _MARKS:
        if content.startswith(marks):
            return encoding
    return {0: "utf-16-be", 1: "utf-16-le"}.get(content.find(0, 0, 2), "utf-8")


def tidy(text: str) -> str:
    """A name or a cell as it looks: on one line, with composed accents and no control codes."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", unicodedata.normalize("NFC", text)).split())


def read_text(path: Path, kind: str, *, or_western: bool = False) -> str:
    """The text of a `kind` of file, such as CSV. `or_western` allows Windows-1252."""
    try:
        with path.open("rb") as stream:
            content = stream.read(MOST_TEXT_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}") from error
    if len(content) > MOST_TEXT_BYTES:
        raise SettingsError(f"{path}: larger than the limit of {MOST_TEXT_BYTES / 1e6:g} MB")
    if content.startswith(_WORKBOOKS):
        raise SettingsError(f"{path}: this is a workbook or an archive; save it as {kind}")
    encoding = _encoding(content)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeDecodeError as error:
        if or_western and encoding == "utf-8" and not _NOT_WESTERN.search(content):
            with suppress(UnicodeDecodeError):
                return content.decode("cp1252")
        line = content[: error.start].decode(encoding, "replace").count("\n") + 1
        cause = f"not {encoding.upper()} text in line {line}; save it as UTF-8"
        raise SettingsError(f"{path}: {cause}") from error
