"""Recognising a file of winds. The alert service reads its values, through the shared library."""

from datetime import UTC, datetime
from pathlib import Path

from plumewatch_ingest.description import Description, Role
from plumewatch_ingest.readers.core.netcdf import Group
from plumewatch_shared.formats.winds.grib_messages import recognises
from plumewatch_shared.formats.winds.netcdf import holds_winds
from plumewatch_shared.formats.winds.reading import slices_in

__all__ = ["FORMAT_NAME", "claims", "describe", "recognises"]
FORMAT_NAME = "winds on pressure levels"


def claims(root: Group) -> bool:
    """A granule file may carry winds of its own."""
    return "radiance" not in root.variables and holds_winds(root)


def describe(path: Path) -> Description:
    """The times and levels that the file holds."""
    slices = slices_in(path)
    times_s, levels = {one.time_s for one in slices}, {one.pressure_hpa for one in slices}
    held = f"levels: {len(levels)}, from {max(levels):g} to {min(levels):g} hPa"
    return Description(
        format_name=FORMAT_NAME,
        role=Role.WINDS,
        instrument="",
        start=datetime.fromtimestamp(min(times_s), UTC),
        end=datetime.fromtimestamp(max(times_s), UTC),
        notes=(held, f"times: {len(times_s)}", slices[0].axes.extent),
    )
