"""The kinds of file that can be fetched, and which go together."""

from dataclasses import dataclass

from plumewatch_shared.errors import SettingsError


@dataclass(frozen=True, eq=False)
class RemoteProduct:
    """A kind of file. A `solar` one has no footprint, and serves the days around it."""

    name: str
    title: str
    companions: tuple["RemoteProduct", ...] = ()
    solar: bool = False


WINDS = RemoteProduct("gfs", "GFS winds")
_AEROSOL = RemoteProduct("tropomi-aerosol", "TROPOMI aerosol index")
_TROPOMI_SUN = RemoteProduct("tropomi-irradiance", "TROPOMI irradiance", solar=True)
_OMI_SUN = RemoteProduct("omi-irradiance", "OMI irradiance", solar=True)
REMOTE_PRODUCTS = {
    product.name: product
    for product in (
        RemoteProduct("tropomi-l2", "TROPOMI level 2", (_AEROSOL,)),
        RemoteProduct("tropomi-l1", "TROPOMI level 1", (_TROPOMI_SUN,)),
        RemoteProduct("omi-l2", "OMI level 2"),
        RemoteProduct("omi-l1", "OMI level 1", (_OMI_SUN,)),
        RemoteProduct("omps-l2", "OMPS level 2"),
        RemoteProduct("gome-2-l2", "GOME-2 level 2"),
        RemoteProduct("gome-2-l1", "GOME-2 level 1"),
        RemoteProduct("iasi-l1", "IASI level 1"),
    )
}


def product_of(instrument: str, level: int | None) -> RemoteProduct:
    """Without a level, level 2 where there is one: it is far smaller."""
    offered = [number for number in (2, 1) if f"{instrument}-l{number}" in REMOTE_PRODUCTS]
    if level is not None and level not in offered:
        raise SettingsError(f"{instrument.upper()} can be fetched only as level {offered[0]}")
    return REMOTE_PRODUCTS[f"{instrument}-l{level or offered[0]}"]
