"""What a file is, found without reading its spectra. The services store this as JSON."""

from datetime import UTC, datetime
from enum import StrEnum
from typing import Literal, TypedDict

from pydantic import AwareDatetime, BaseModel, ConfigDict

from plumewatch_ingest.clock import believable
from plumewatch_shared.arrays import Times


class Role(StrEnum):
    """A file of radiances or SO2 columns is a granule. The others are companions to one."""

    RADIANCE = "radiance"
    COLUMNS = "columns"
    IRRADIANCE = "irradiance"
    CLOUD = "cloud"
    VISIBLE = "visible"
    AEROSOL = "aerosol"
    WINDS = "winds"


class Description(BaseModel):
    """One file. What it does not state is None or empty.

    `wants` names the companions that would add to it, and `origin` the agency's file from which
    it was converted. `lacks` and `notes` are phrases for a person.
    """

    model_config = ConfigDict(frozen=True)

    format_version: Literal[1] = 1
    format_name: str
    role: Role = Role.RADIANCE
    instrument: str
    platform: str = ""
    orbit: int | None = None
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None
    origin: str = ""
    wants: tuple[Role, ...] = ()
    shape: tuple[int, int] | None = None  # scanlines and ground pixels
    rows_numbered: bool = True  # False if a cut across the track would not show
    wavelengths_nm: tuple[float, float] | None = None
    lacks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def is_granule(self) -> bool:
        """Whether it gives products by itself, as a companion does not."""
        return self.role in (Role.RADIANCE, Role.COLUMNS)

    def why_no_granule(self) -> str:
        """What to tell someone who gives a companion by itself."""
        if self.role == Role.WINDS:
            return "it holds winds; give it together with a file of spectra or SO2 columns"
        what = f"{self.instrument} {self.role} file".strip()
        granule = "level-2 SO2" if self.role == Role.AEROSOL else "radiance"
        return f"it is a companion ({what}); give it together with the {granule} file"


class Period(TypedDict):
    """The time fields of a `Description`."""

    start: datetime | None
    end: datetime | None


def period(time: Times) -> Period:
    """The first and last of the times that are known and believable."""
    known = believable(time)
    if not known.size:
        return {"start": None, "end": None}
    start, end = (edge.astype("datetime64[ms]").item() for edge in (known.min(), known.max()))
    return {"start": start.replace(tzinfo=UTC), "end": end.replace(tzinfo=UTC)}
