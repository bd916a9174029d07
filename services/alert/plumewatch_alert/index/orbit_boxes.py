"""Counting a 5 degree box over a whole orbit, which may have come in pieces."""

from collections.abc import Iterable
from datetime import timedelta

from plumewatch_alert.detection.geojson import figures
from plumewatch_alert.model.alerts import MOST_PIXELS_WITHOUT_ALERT, AlertedBox
from plumewatch_alert.model.findings import GranuleRecord

# A box takes a minute or two to cross, and the next orbit comes after a hundred.
LONGEST_GAP = timedelta(minutes=5)
LONGEST_PIECE_S = 7200
_Piece = tuple[AlertedBox, GranuleRecord]


def _continues(later: GranuleRecord, earlier: GranuleRecord) -> bool:
    """Whether it is the next piece, and not the same one in another version."""
    if not (later.start and later.end and earlier.start and earlier.end):
        return False
    shorter = min(later.end - later.start, earlier.end - earlier.start)
    return later.start > earlier.start and -shorter / 2 <= later.start - earlier.end <= LONGEST_GAP


def _joined(pieces: list[_Piece]) -> AlertedBox:
    boxes = [box for box, _ in pieces]
    totals = {
        "pixels": sum(box.pixels for box in boxes),
        "so2_peak_du": max(box.so2_peak_du or 0.0 for box in boxes),
        "so2_mass_kt": figures(sum(box.so2_mass_kt or 0.0 for box in boxes)),
    }
    return boxes[0].model_copy(update=totals)


def alerted_in_orbits(pieces: Iterable[_Piece]) -> list[AlertedBox]:
    """The boxes with more than four pixels in one orbit (GOME-2 rapid SO2 document, section 6.1).

    `pieces` are in order of time. An orbit's box has the granule and time of its first piece.
    """
    orbits: dict[object, list[list[_Piece]]] = {}
    for box, granule in pieces:
        sensor = granule.instrument, granule.platform, granule.simulated, granule.columns_from
        passes = orbits.setdefault((sensor, box.south, box.west), [])
        if open_pass := next((one for one in passes if _continues(granule, one[-1][1])), None):
            open_pass.append((box, granule))
        else:
            passes.append([(box, granule)])
    joined = (_joined(one) for passes in orbits.values() for one in passes)
    alerted = [box for box in joined if box.pixels > MOST_PIXELS_WITHOUT_ALERT]
    return sorted(alerted, key=lambda box: (str(box.time), box.granule, box.south, box.west))
