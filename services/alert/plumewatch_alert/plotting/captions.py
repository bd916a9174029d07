"""The words and volcanoes of a quicklook, which can be put on again when more is known.

A later overpass or an operator can change an alert's source, height or ash after its maps are
drawn. So the maps come without them, and the PNG keeps, in a private chunk, where each map lies
and the pixels that the last captions covered.
"""

import io
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from PIL.PngImagePlugin import PngInfo
from pydantic import BaseModel

from plumewatch_alert.geo.swath import positions_km
from plumewatch_alert.model.alerts import Alert
from plumewatch_alert.plotting.projections import ASPECT, LocalView, WideView
from plumewatch_alert.text import wording
from plumewatch_alert.text.descriptions import alert_lines
from plumewatch_alert.text.movement import motion_words
from plumewatch_alert.text.wording import joined

SOURCE_COLOUR = "#d55e00"
_LAYOUT_KEY, _COVERED_CHUNK = "Plumewatch layout", b"plUm"
_FONT_PX, _LINE_PX, _MARGIN_PX = 16, 21, 20


class RowLayout(BaseModel):
    """Where a row lies, in pixels from the top left, and what its maps show."""

    alert: str | None
    forecast: bool
    top: int
    bottom: int
    maps: list[tuple[int, int, int, int]]  # left, top, width, height
    local: bool
    centre_deg: tuple[float, float]
    half_height: float


class Layout(BaseModel):
    """A picture's rows. `captions` are the lines that now stand above each."""

    format_version: Literal[1] = 1
    granule: str
    note: str
    rows: list[RowLayout]
    captions: list[list[str]] = []


@cache
def _font(bold: bool) -> ImageFont.FreeTypeFont:
    """The maps' own font, found without the seconds that importing Matplotlib takes."""
    package = find_spec("matplotlib")
    assert package
    assert package.origin
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return ImageFont.truetype(Path(package.origin).parent / "mpl-data/fonts/ttf" / name, _FONT_PX)


def _sentences(*phrases: str) -> str:
    return " ".join(f"{phrase[0].upper()}{phrase[1:]}." for phrase in phrases if phrase)


def _caption(row: RowLayout, alert: Alert) -> list[str]:
    source, seen = wording.source_words(alert), wording.time_words(alert.time)
    dismissed = ", dismissed by the operator" if alert.dismissed else ""
    if row.forecast:
        return [f"{source}: forecast from {seen}{dismissed}", motion_words(alert.winds)]
    *figures, verdict = alert_lines(alert)
    doubts = joined(wording.source_doubt_words(alert), *wording.caveat_words(alert))
    lines = _sentences(*figures), _sentences(verdict), _sentences(doubts)
    return [f"{source}, {seen}{dismissed}", *filter(None, lines)]


def _write_caption(pen: ImageDraw.ImageDraw, row: RowLayout, lines: list[str], width: int) -> None:
    left, top, _, _ = row.maps[0]
    for number, line in enumerate(lines):
        font = _font(number == 0)
        while font.getlength(line) > width - left - _MARGIN_PX:
            line = line[:-4] + "…"
        pen.text((left, top - 4 - _LINE_PX * (len(lines) - number)), line, "black", font)


def _mark_volcanoes(pen: ImageDraw.ImageDraw, row: RowLayout, alert: Alert) -> None:
    view = (LocalView if row.local else WideView)(row.centre_deg, row.half_height)
    named = {alert.volcano_number, *(rival.volcano_number for rival in alert.rivals)}
    for left, top, width, height in row.maps:
        for one in reversed(alert.candidates):
            place = view.project(positions_km(one.latitude, one.longitude)) / row.half_height
            if not (np.abs(place / (ASPECT, 1)) < 0.98).all():
                continue
            x, y = left + (1 + place[0] / ASPECT) / 2 * width, top + (1 - place[1]) / 2 * height
            size, colour = (9, SOURCE_COLOUR) if one.volcano_number in named else (5, "white")
            pen.regular_polygon((x, y, size), 3, fill=colour, outline="black")
            if one.volcano_number == alert.volcano_number:
                side, anchor = (10, "ls") if x < left + 0.6 * width else (-10, "rs")
                at, name = (x + side, y - 10), wording.source_words(alert)
                pen.text(
                    at, name, "black", _font(True), anchor, stroke_width=2, stroke_fill="white"
                )


def _png(picture: Image.Image, chunks: PngInfo | None = None) -> bytes:
    content = io.BytesIO()
    picture.save(content, "PNG", pnginfo=chunks, compress_level=3)
    return content.getvalue()


def with_layout(picture: Image.Image, layout: Layout, covered: Image.Image | None = None) -> bytes:
    """A picture as a PNG that can be captioned. `covered` is what its captions hide."""
    chunks = PngInfo()
    chunks.add_text("Software", "Plumewatch")
    chunks.add_itxt(_LAYOUT_KEY, layout.model_dump_json())
    if covered:
        chunks.add(_COVERED_CHUNK, _png(covered))
    return _png(picture, chunks)


def layout_of(png: bytes) -> Layout | None:
    """None for a picture of the first release, whose captions are part of it."""
    text = Image.open(io.BytesIO(png)).info.get(_LAYOUT_KEY)
    return Layout.model_validate_json(text) if text else None


def _bare_maps(png: bytes) -> Image.Image:
    opened = Image.open(io.BytesIO(png))
    maps = opened.convert("RGB")
    for kind, content, *_ in getattr(opened, "private_chunks", ()):
        if kind == _COVERED_CHUNK:
            covered = Image.open(io.BytesIO(content))
            maps.paste(covered, mask=covered)
    return maps


def _shown(row: RowLayout, alerts: Sequence[Alert]) -> Alert | None:
    """A row's alert. The whole swath shows the heaviest plume that has come to be one."""
    if row.alert is None:
        return max(alerts, key=lambda alert: alert.so2_mass_kt or 0.0, default=None)
    return next((alert for alert in alerts if alert.id == row.alert), None)


def captioned(png: bytes, alerts: Sequence[Alert]) -> bytes:
    """A granule's picture, saying what its `alerts` say now."""
    if (layout := layout_of(png)) is None:
        return png
    shown = [_shown(row, alerts) for row in layout.rows]
    captions = [
        _caption(row, alert) if alert else layout.note.splitlines()
        for row, alert in zip(layout.rows, shown, strict=True)
    ]
    if captions == layout.captions:
        return png
    maps = _bare_maps(png)
    picture = maps.copy()
    pen = ImageDraw.Draw(picture)
    for row, alert, lines in zip(layout.rows, shown, captions, strict=True):
        _write_caption(pen, row, lines, picture.width)
        if alert:
            _mark_volcanoes(pen, row, alert)
    changed = np.any(np.asarray(picture) != np.asarray(maps), axis=-1)
    covered = Image.new("RGBA", maps.size)
    covered.paste(maps, mask=Image.fromarray(changed))
    layout.captions = captions
    return with_layout(picture, layout, covered)


def rows_of_event(png: bytes, alerts: Sequence[Alert], event_id: str) -> bytes:
    """A captioned picture without the rows of other events, if it has any of this one."""
    layout = layout_of(png)
    rows = layout.rows if layout else []
    kept = [row for row in rows if (alert := _shown(row, alerts)) and alert.event == event_id]
    if len(kept) in (0, len(rows)):
        return png
    pixels = np.asarray(Image.open(io.BytesIO(png)))
    bands = [pixels[: rows[0].top], *(pixels[row.top : row.bottom] for row in kept)]
    return _png(Image.fromarray(np.concatenate([*bands, pixels[rows[-1].bottom :]])))
