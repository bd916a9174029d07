"""Which companion files go with a granule. Pure logic, for ``run`` and for the ingest service."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Generic, TypeVar

from plumewatch_ingest.description import Description, Role
from plumewatch_shared.settings.ingest import IngestSettings

Key = TypeVar("Key")  # whatever the caller knows a file by: a path, or an object's key
Other = TypeVar("Other")


@dataclass(frozen=True)
class Companions(Generic[Key]):
    """The files chosen for one granule. Near-real-time level 2 comes in several pieces."""

    irradiance: Key | None = None
    visible: Key | None = None
    clouds: tuple[Key, ...] = ()
    aerosol: tuple[Key, ...] = ()

    def files(self) -> list[tuple[Role, Key]]:
        """Each file with its role."""
        roles = [(Role.IRRADIANCE, self.irradiance), (Role.VISIBLE, self.visible)]
        roles += [(Role.CLOUD, key) for key in self.clouds]
        roles += [(Role.AEROSOL, key) for key in self.aerosol]
        return [(role, key) for role, key in roles if key is not None]

    def map(self, change: Callable[[Key], Other]) -> "Companions[Other]":
        """The same choice under other keys, such as the paths of downloaded copies."""
        return Companions(
            None if self.irradiance is None else change(self.irradiance),
            None if self.visible is None else change(self.visible),
            tuple(map(change, self.clouds)),
            tuple(map(change, self.aerosol)),
        )


def same_sensor(granule: Description, other: Description) -> bool:
    """Whether two files are from one instrument, as far as they say."""
    platforms = {granule.platform.lower(), other.platform.lower()} - {""}
    return granule.instrument == other.instrument and len(platforms) < 2


def _overlap_s(granule: Description, other: Description) -> float | None:
    """The time that two files share; None if they are of different stretches of orbit."""
    if granule.start and granule.end and other.start and other.end:
        shared = (min(granule.end, other.end) - max(granule.start, other.start)).total_seconds()
        return shared if shared >= 0 else None
    return 0.0 if granule.orbit is not None and granule.orbit == other.orbit else None


def _irradiance_rank(granule: Description, sun: Description, fresh: timedelta) -> tuple[int, float]:
    """Lowest first: of the same origin, the nearest fresh one, the latest earlier, any other."""
    if granule.origin and granule.origin == sun.origin:
        return 0, 0.0
    if granule.start is None or sun.start is None:
        return 4, abs((granule.orbit or 0) - (sun.orbit or 0))
    age = granule.start - sun.start
    return 1 if abs(age) <= fresh else 2 if age > fresh else 3, abs(age.total_seconds())


def pair(
    granule: Description, known: Mapping[Key, Description], settings: IngestSettings
) -> Companions[Key]:
    """The best companions among the `known` files. Their order of arrival does not matter."""

    def candidates(role: Role) -> list[Key]:
        fitting = (
            key for key, file in known.items() if file.role == role and same_sensor(granule, file)
        )
        return sorted(fitting, key=str) if role in granule.wants else []

    def simultaneous(role: Role) -> list[Key]:
        shared = {key: _overlap_s(granule, known[key]) for key in candidates(role)}
        overlapping = (key for key in shared if shared[key] is not None)
        return sorted(overlapping, key=lambda key: -(shared[key] or 0))

    fresh = timedelta(hours=settings.irradiance_fresh_hours)
    suns = candidates(Role.IRRADIANCE)
    suns.sort(key=lambda key: _irradiance_rank(granule, known[key], fresh))
    return Companions(
        irradiance=next(iter(suns), None),
        visible=next(iter(simultaneous(Role.VISIBLE)), None),
        clouds=tuple(simultaneous(Role.CLOUD)),
        aerosol=tuple(simultaneous(Role.AEROSOL)),
    )


def missing(granule: Description, companions: Companions[Key]) -> tuple[Role, ...]:
    """The companions that a granule wants and has not got."""
    found = {role for role, _ in companions.files()}
    return tuple(role for role in granule.wants if role not in found)


def wait_left_s(
    granule: Description, companions: Companions[Key], waited_s: float, settings: IngestSettings
) -> float:
    """How much longer to hold a granule back. Only the lack of any irradiance is worth a wait."""
    if Role.IRRADIANCE not in missing(granule, companions):
        return 0.0
    return max(settings.irradiance_wait_s - waited_s, 0.0)
