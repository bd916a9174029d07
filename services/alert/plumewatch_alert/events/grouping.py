"""Sorting sightings into events. The result does not depend on the order of the input."""

import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from pydantic import BaseModel

from plumewatch_alert.events.degassing import Level
from plumewatch_alert.events.links import Link, LinkKind
from plumewatch_alert.events.sighting import Sighting

ABOVE_LEVEL = "above level"


def spell_of(sighting: Sighting, level: Level | None) -> str | None:
    """Sightings of different spells are never one event.

    An eruption of a degassing volcano is thus a new event with its own first notice, and
    degassing that goes on for years is one event a month.
    """
    if level is None:
        return None
    month = time.strftime("%Y-%m", time.gmtime(sighting.time_s))
    return f"degassing in {month}" if level.routine else ABOVE_LEVEL


@dataclass(eq=False)
class _Group:
    members: list[Sighting]
    sources: frozenset[int] | None  # the volcanoes that every firmly rooted member allows
    spell: str | None

    def rivals(self, other: "_Group") -> bool:
        if self.spell and other.spell and self.spell != other.spell:
            return True
        return bool(self.sources and other.sources and not self.sources & other.sources)

    def absorb(self, other: "_Group") -> None:
        self.members += other.members
        if self.sources and other.sources:
            self.sources = self.sources & other.sources or self.sources | other.sources
        else:
            self.sources = self.sources or other.sources
        spells = {self.spell, other.spell}
        self.spell = ABOVE_LEVEL if ABOVE_LEVEL in spells else self.spell or other.spell


def _beyond_degassing(link: Link, later: Sighting, level: Level | None) -> bool:
    """Whether a link would put a heavy cloud down to a volcano's everyday output."""
    loose = link.kind in (LinkKind.NEAR, LinkKind.DRIFT)
    return loose and level is not None and level.routine and later.mass_kt > level.limit_kt


def group_sightings(
    sightings: Mapping[str, Sighting], levels: Mapping[str, Level | None], links: Iterable[Link]
) -> list[list[Sighting]]:
    """The events, each in order of time. What neither alerts nor continues an alert is in none.

    Links are taken from the surest to the least sure, and one is passed over if it would join
    rival volcanoes or spells. A cloud is taken to have drifted from one place only.
    """
    group_of = {
        key: _Group([s], frozenset(s.sources) if s.firm else None, spell_of(s, levels[key]))
        for key, s in sightings.items()
    }
    explained: set[str] = set()
    for link in sorted(links):
        first, second = group_of[link.earlier], group_of[link.later]
        if link.kind >= LinkKind.DRIFT and link.later in explained:
            continue
        if link.kind != LinkKind.SAME_CLOUD and (
            first.rivals(second)
            or _beyond_degassing(link, sightings[link.later], levels[link.earlier])
        ):
            continue
        if link.kind >= LinkKind.DRIFT or link.kind == LinkKind.SAME_SOURCE:
            explained.add(link.later)
        if first is not second:
            larger, smaller = sorted((first, second), key=lambda group: -len(group.members))
            larger.absorb(smaller)
            group_of.update((member.id, larger) for member in smaller.members)
    events = [
        sorted(group.members, key=lambda member: member.order)
        for group in set(group_of.values())
        if any(member.alerting for member in group.members)
    ]
    return sorted(events, key=lambda members: members[0].order)


class Agreement(BaseModel):
    """What all an event's sightings have in common. While it `holds`, no two are rivals."""

    sources: set[int] | None = None
    spells: set[str] = set()

    def add(self, sighting: Sighting, level: Level | None) -> None:
        """Take in one more."""
        if sighting.firm:
            own = set(sighting.sources)
            self.sources = own if self.sources is None else self.sources & own
        if spell := spell_of(sighting, level):
            self.spells.add(spell)

    @property
    def holds(self) -> bool:
        """Whether they share a volcano and a spell."""
        return self.sources != set() and len(self.spells) < 2


def continued_sightings(
    newest: Sighting, level: Level | None, earlier: Iterable[tuple[Link, Sighting, Level | None]]
) -> list[str]:
    """The `earlier` sightings that `group_sightings` would join the newest to, rivalry aside.

    If they are all of one event, and its `Agreement` still holds with the newest in it, then
    grouping anew would only add the newest to that event.
    """
    continued, explained = [], False
    for link, other, other_level in sorted(earlier, key=lambda each: each[0]):
        spells = {spell_of(newest, level), spell_of(other, other_level)} - {None}
        barred = len(spells) > 1 or _beyond_degassing(link, newest, other_level)
        if (explained and link.kind >= LinkKind.DRIFT) or (
            barred and link.kind != LinkKind.SAME_CLOUD
        ):
            continue
        explained |= link.kind >= LinkKind.DRIFT or link.kind == LinkKind.SAME_SOURCE
        continued.append(other.id)
    return continued
