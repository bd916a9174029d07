"""What the map can show, and in which colours.

A field is float32 with three special values: NaN was not observed, `NOTHING` was observed and has
no value to give, and `MARKED` has a signal that cannot be put on the scale.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from plumewatch_shared.arrays import Floats, Integers

NOTHING, MARKED = -np.inf, np.inf
_MARK, _LOWEST = 2, 3  # places in a palette
_CLEAN = "#ffffffb4"  # land and sea show through it


@dataclass(frozen=True)
class Scale:
    """A colour below the first step and one from each step. All darken or lighten steadily."""

    steps: tuple[float, ...]
    colours: tuple[str, ...]


def _scale(steps: tuple[float, ...], colours: str) -> Scale:
    ramp = tuple(f"#{colour}" for colour in colours.split())
    return Scale(steps, (_CLEAN, *ramp) if len(ramp) == len(steps) else ramp)


# The first two are the quicklook's.
_SO2 = _scale(
    (0.5, 1, 2, 5, 10, 20, 50, 100, 200),
    "eef8b3 ceecb3 92d5b9 59bfc0 2fa4c2 1f7eb7 2354a3 21318d 081d58",
)
_INDEX = _scale(
    (0.75, 1, 1.5, 2, 2.5, 3, 4, 6), "fff7be fee493 fec550 fe9a2a ec7014 cc4c02 993404 662506"
)
_SLANT = replace(_SO2, steps=(1, 2, 4, 10, 20, 40, 100, 200, 400))
_MONTHLY_SO2 = replace(_SO2, steps=(0.2, 0.3, 0.5, 1, 2, 5, 10, 20, 50))
_HEIGHT = _scale(
    (2, 4, 6, 8, 10, 12, 15, 20), "fde725 aadc32 5cc863 27ad81 21908d 2c718e 3b518b 472c7a 440154"
)
_FRACTION = _scale(
    (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    "ffffe5 f8fcbe e1f3a9 bce395 8ed082 5cb86b 379e54 1a7d40 006435 004529",
)


@dataclass(frozen=True)
class Layer:
    """One variable of one product. `gridded` is its name in the archive's means, if it is there."""

    id: str
    label: str
    units: str
    product: str
    variable: str
    scale: Scale
    gridded: str | None = None
    marked: str | None = None
    marked_colour: str = "#cc79a7"  # for the aerosol index, of the stripes over sun glint
    nothing: str | None = None
    height_km: float | None = None

    @property
    def palette(self) -> tuple[str, ...]:
        """The colour of each number that `classes` gives."""
        return "#00000000", _CLEAN, self.marked_colour, *self.scale.colours

    def classes(self, field: Floats) -> Integers:
        """A field as places in the palette."""
        classes: Any = np.full(field.shape, _LOWEST, np.uint8)
        for step in self.scale.steps:
            classes += field >= np.float32(step)
        for number, where in enumerate((np.isnan(field), field == NOTHING, field == MARKED)):
            classes[where] = number
        return classes

    def striped(self, classes: Integers, glint: Integers) -> Integers:
        """Stripes over what is raised and in glint, which casts doubt but hides nothing."""
        stripes = np.indices(classes.shape).sum(axis=0) % 8 < 2
        return np.where(stripes & (classes > _LOWEST) & (glint > _LOWEST), _MARK, classes)

    def at(self, height_km: float) -> "Layer":
        """This product's column at an assumed height."""
        return replace(
            self,
            id=f"{self.id}-{height_km:g}km",
            label=f"{self.label} at {height_km:g} km",
            variable="so2_vertical_column",
            gridded="so2_vertical_column",
            height_km=height_km,
        )

    def monthly(self) -> "Layer":
        """A month's mean has less noise and thinner plumes, so its SO2 scale begins lower."""
        return replace(self, scale=_MONTHLY_SO2) if self.scale == _SO2 else self


_NO_COLUMN = "SO₂, amount unknown"
LAYERS = {
    layer.id: layer
    for layer in (
        Layer("so2", "SO₂ column", "DU", "so2", "so2_column", _SO2, "so2_column", _NO_COLUMN),
        Layer("slant", "SO₂ slant column", "DU", "so2", "so2_slant_column", _SLANT),
        Layer(
            *("height", "SO₂ layer height", "km", "so2", "so2_layer_height", _HEIGHT),
            marked="SO₂, height unknown",
            marked_colour="#dfc9a3",
            nothing="No SO₂",
        ),
        Layer(
            *("aerosol", "Aerosol index", "", "aai", "residue", _INDEX, "absorbing_aerosol_index"),
            marked="Raised, in sun glint",
            marked_colour="#2f7fc1",
        ),
        Layer("cloud", "Cloud fraction", "", "so2", "cloud_fraction", _FRACTION),
        Layer("reflectivity", "Scene reflectivity", "", "so2", "scene_reflectivity", _FRACTION),
        Layer(
            "iasi", "IASI SO₂ column", "DU", "iasi", "so2_column", _SO2, "so2_column", _NO_COLUMN
        ),
        Layer("ash", "IASI ash index", "K", "iasi", "ash_index_anomaly", _INDEX, "ash_index"),
    )
}
# The ultraviolet is blind at night and the infrared to low plumes, so neither may hide the other.
EVERY_SO2 = replace(LAYERS["so2"], id="all", label="All SO₂", product="all")
SO2_PARTS = (LAYERS["so2"], LAYERS["iasi"])
GLINT = Layer("glint", "Sun glint", "", "aai", "sun_glint", _scale((0.5,), "000000 000000"))


def thickest(classes: Sequence[Integers]) -> Integers:
    """Of pictures in one palette, the greatest amount in each place. A mark outranks them all."""
    stack = np.stack(classes)
    return np.where((stack == _MARK).any(axis=0), _MARK, stack.max(axis=0))


def find_layer(name: str) -> Layer | None:
    """One of `LAYERS`, `EVERY_SO2`, or a column at a height, such as ``so2-2.5km``."""
    if match := re.fullmatch(r"(so2|iasi)-([0-9]{1,2}(?:\.[0-9]{1,6})?)km", name):
        return LAYERS[match[1]].at(float(match[2]))
    return EVERY_SO2 if name == EVERY_SO2.id else LAYERS.get(name)
