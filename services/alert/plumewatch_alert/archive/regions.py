"""Named regions: volcanic arcs, and the places known for SO2 from industry."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from plumewatch_alert.detection.boxes import BOX_DEG
from plumewatch_alert.geo.grid import Grid, Window
from plumewatch_alert.geo.outline import KM_PER_DEGREE
from plumewatch_alert.text.degrees import degree_words
from plumewatch_shared.arrays import Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.archive import Bounds, checked_bounds

Box = tuple[int, int]  # the west and south sides of a 5 degree box
CLOSE_UP_DEG = 0.05
WIDEST_FINE_DEG = 60

# West, south, east and north, in degrees. Across the antimeridian, west exceeds east.
REGIONS: dict[str, Bounds] = {
    "world": (-180, -90, 180, 90),
    "world-pacific": (-30, -90, 330, 90),
    "aleutians": (165, 45, -140, 65),
    "kamchatka": (140, 40, 175, 65),
    "japan": (120, 20, 150, 45),
    "marianas": (135, 10, 155, 25),
    "philippines": (110, 0, 135, 20),
    "indonesia": (90, -15, 135, 10),
    "papua-new-guinea": (135, -15, 165, 5),
    "vanuatu-tonga": (160, -30, -165, -10),
    "new-zealand": (160, -50, -170, -30),
    "hawaii": (-170, 10, -145, 30),
    "cascades": (-135, 35, -105, 55),
    "mexico": (-115, 10, -85, 30),
    "central-america": (-100, 5, -75, 20),
    "caribbean": (-75, 5, -50, 25),
    "northern-andes": (-95, -10, -65, 10),
    "central-andes": (-85, -30, -55, -10),
    "southern-andes": (-85, -55, -50, -30),
    "south-sandwich": (-45, -65, -10, -50),
    "iceland": (-35, 55, 5, 75),
    "europe": (-15, 35, 40, 65),
    "italy": (5, 30, 30, 45),
    "canaries-cape-verde": (-35, 10, -5, 35),
    "red-sea": (30, 5, 55, 25),
    "central-africa": (5, -10, 40, 10),
    "reunion-comoros": (35, -30, 65, -5),
    "highveld": (15, -35, 40, -20),
    "persian-gulf": (40, 20, 65, 35),
    "india": (65, 5, 95, 35),
    "china": (100, 20, 130, 45),
    "norilsk": (70, 60, 105, 75),
}


@dataclass(frozen=True)
class Region:
    """A box of longitude and latitude, and what to call it."""

    name: str
    bounds: Bounds

    def touches(self, box: Box) -> bool:
        """Whether a 5 degree box reaches into the region."""
        boxes = Grid.of(BOX_DEG, BOX_DEG)
        return bool(boxes.window(*self.bounds).place(box_cell(box)) >= 0)


def box_cell(box: Box) -> Integers:
    """A box's number on the 5 degree grid."""
    return np.array((box[1] + 90) // BOX_DEG * (360 // BOX_DEG) + (box[0] + 180) // BOX_DEG)


def box_bounds(box: Box) -> Bounds:
    """The sides of a 5 degree box."""
    return box[0], box[1], box[0] + BOX_DEG, box[1] + BOX_DEG


def close_up_window(box: Box) -> Window:
    """A box and its surroundings, in cells that are about as wide as they are high."""
    west, south, east, north = box_bounds(box)
    stretch = min(round(1 / np.cos(np.radians(south + BOX_DEG / 2))), 6)
    aside_deg = 1.5 * BOX_DEG * stretch
    return Grid.of(CLOSE_UP_DEG, CLOSE_UP_DEG * stretch).window(
        (west - aside_deg + 180) % 360 - 180,
        max(south - BOX_DEG, -90),
        (east + aside_deg + 180) % 360 - 180,
        min(north + BOX_DEG, 90),
    )


def fine_window(bounds: Bounds) -> Window | None:
    """A region in cells that show single pixels, and are about square; None if it is too wide."""
    west, south, east, north = bounds
    stretch = min(round(1 / np.cos(np.radians((south + north) / 2))), 6)
    span_deg = max((east - west + 360 * (east < west)) / stretch, north - south)
    if span_deg > WIDEST_FINE_DEG:
        return None
    cell_deg = CLOSE_UP_DEG if span_deg <= WIDEST_FINE_DEG / 2 else 2 * CLOSE_UP_DEG
    return Grid.of(cell_deg, cell_deg * stretch).window(*bounds)


def box_around(latitude_deg: float, longitude_deg: float, radius_km: float) -> Bounds:
    """The box that reaches `radius_km` north, south, east and west of a place."""
    half_deg = radius_km / KM_PER_DEGREE
    south, north = max(latitude_deg - half_deg, -90), min(latitude_deg + half_deg, 90)
    aside_deg = half_deg / float(np.cos(np.radians(latitude_deg)))
    if aside_deg >= 180:
        return -180, south, 180, north
    west, east = ((longitude_deg + side + 180) % 360 - 180 for side in (-aside_deg, aside_deg))
    return west, south, east, north


def bounds_words(bounds: Bounds) -> str:
    """A box as it is read out, such as ``175°E to 180°, 50°N to 55°N``."""
    west, south, east, north = bounds
    return (
        f"{degree_words(west, 'EW')} to {degree_words(east, 'EW')}, "
        f"{degree_words(south, 'NS')} to {degree_words(north, 'NS')}"
    )


def find_region(text: str, own: Mapping[str, Bounds]) -> Region:
    """A region by name, the operator's `own` first, or as ``WEST,SOUTH,EAST,NORTH``."""
    known = REGIONS | dict(own)
    if (name := text.strip().lower().replace(" ", "-")) in known:
        return Region(name, known[name])
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"{text[:60]!r} is not a region; give WEST,SOUTH,EAST,NORTH or one of "
            + ", ".join(sorted(known))
        ) from None
    try:
        bounds = checked_bounds((west, south, east, north))
    except ValueError as error:
        raise InputError(f"region {text[:60]}: {error}") from None
    return Region(bounds_words(bounds), bounds)
