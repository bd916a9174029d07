"""How the instruments differ, as one table."""

import re
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Instrument:
    """The defaults for one instrument. Heights and pairs are those of the SACS service.

    `scanline_km` is the distance between scanlines, where a pixel's width is no guide to it.
    `cluster_pixels` is how many consecutive pixels of a scanline are observed as one cluster.
    """

    name: str
    heights_km: tuple[float, ...]
    slit_fwhm_nm: float | None = None
    aerosol_pair_nm: tuple[float, float] = (340.0, 380.0)
    profiles: tuple[str, ...] = ("1km_above_ground",)
    infrared: bool = False
    scanline_km: float | None = None
    cluster_pixels: int = 1


_OTHER_UV = Instrument("", (2.5, 6.0, 15.0))
_OTHER_INFRARED = Instrument("", (5.0, 7.0, 10.0, 13.0, 16.0, 19.0, 25.0, 30.0), infrared=True)
INSTRUMENTS = (
    Instrument("GOME-2", (2.5, 6.0, 15.0), 0.28),
    Instrument(
        "SCIAMACHY",
        (2.5, 6.0, 14.0),
        0.26,
        profiles=("1km_above_ground", "6km_or_1km_above_ground"),
    ),
    Instrument("OMI", (2.5, 6.0, 15.0), 0.45, (354.0, 388.0), ("PBL", "TRL", "TRM", "STL")),
    Instrument("TROPOMI", (2.5, 6.0, 15.0), 0.5, profiles=("1km_above_ground", "PBL")),
    # A scan takes 8 s, at a ground speed of 6.6 km/s. The footprints come two by two.
    replace(_OTHER_INFRARED, name="IASI", scanline_km=53.0, cluster_pixels=4),
)
# What the infrared retrieval reads, in cm-1: ash pair, SO2 channels and their baselines.
IASI_WAVENUMBERS_PER_CM = (
    1168.0, 1231.5, 1371.5, 1371.75, 1384.75, 1385.0, 1407.25, 1407.5, 1408.0, 1408.75,
)  # fmt: skip


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def find_instrument(name: str, *, infrared: bool = False) -> Instrument:
    """The entry for `name`, whatever its case and hyphens; general defaults for another name."""
    for instrument in INSTRUMENTS:
        if _plain(instrument.name) == _plain(name) and instrument.infrared == infrared:
            return instrument
    return replace(_OTHER_INFRARED if infrared else _OTHER_UV, name=name)
