"""From what people type to where to search."""

from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.catalogue.names import Volcano, find_volcano
from plumewatch_ingest.download.query import Area
from plumewatch_shared.errors import InputError, SettingsError
from plumewatch_shared.settings.archive import checked_bounds
from plumewatch_shared.settings.feeds import WORLD
from plumewatch_shared.settings.root import Settings


def named_volcano(name: str, settings: Settings) -> Volcano:
    """A name that is unknown or ambiguous is a `SettingsError`."""
    try:
        return find_volcano(catalogue_of(settings.alert).volcanoes, name)
    except InputError as error:
        raise SettingsError(error.cause) from None


def area_around(volcano: Volcano, settings: Settings) -> Area:
    """As far as ``feeds.radius_km``."""
    place = volcano.latitude_deg, volcano.longitude_deg
    return Area.around(volcano.name, *place, settings.feeds.radius_km)


def volcano_area(name: str, settings: Settings) -> Area:
    """The surroundings of the volcano of this name."""
    return area_around(named_volcano(name, settings), settings)


def box_area(text: str) -> Area:
    """The area of ``--bbox``, which is ``W,S,E,N`` in degrees."""
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise SettingsError("--bbox: give west, south, east and north, as in 12,35,18,40") from None
    try:
        bounds = checked_bounds((west, south, east, north))
    except ValueError as error:
        raise SettingsError(f"--bbox: {error}") from None
    return Area(f"the box {west:g},{south:g},{east:g},{north:g}", bounds)


def watched_areas(settings: Settings) -> list[Area]:
    """Those of ``feeds.watch``."""
    return [
        Area(WORLD) if name.lower() == WORLD else volcano_area(name, settings)
        for name in dict.fromkeys(settings.feeds.watch)
    ]
