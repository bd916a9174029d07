"""Asking all the providers, and choosing among what they offer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta

from plumewatch_ingest.download.errors import FeedError, UnavailableError
from plumewatch_ingest.download.products import RemoteProduct
from plumewatch_ingest.download.providers.base import Checkable, Provider
from plumewatch_ingest.download.providers.dataspace import DataSpace
from plumewatch_ingest.download.providers.earthdata import Earthdata
from plumewatch_ingest.download.providers.eumetsat import Eumetsat
from plumewatch_ingest.download.providers.gfs import Gfs, valid_times
from plumewatch_ingest.download.providers.tropomi_bucket import TropomiBucket
from plumewatch_ingest.download.query import Area, Query
from plumewatch_ingest.download.remote import RemoteFile, identity_of, one_version_each
from plumewatch_ingest.download.web import Web
from plumewatch_shared.errors import SettingsError
from plumewatch_shared.settings.feeds import FeedsSettings

_SOLAR_REACH = timedelta(days=3)  # the Sun is measured once a day, and published late


@dataclass
class Found:
    """Files by name. With `problems`, the search was incomplete, and silence proves nothing."""

    files: dict[str, RemoteFile] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    def add(self, file: RemoteFile) -> None:
        """A file that two providers have can come from either."""
        if known := self.files.get(file.name):
            file = replace(known, locations=tuple(dict.fromkeys(known.locations + file.locations)))
        self.files[file.name] = file


class Providers:
    """All of them, on one pool of connections. Making this contacts none."""

    def __init__(self, settings: FeedsSettings) -> None:
        self.web = web = Web(settings.retry_pause_s)
        self.dataspace, self.gfs = DataSpace(web, settings), Gfs(web, settings)
        self._of_satellites: list[Provider] = [
            TropomiBucket(web, settings, self.dataspace),
            self.dataspace,
            Earthdata(web, settings),
            Eumetsat(web, settings),
        ]
        self.all: list[Checkable] = [*self._of_satellites, self.gfs]

    def close(self) -> None:
        """End what is under way."""
        self.web.close()

    def _offering(self, product: RemoteProduct) -> list[Provider]:
        """An open provider if there is one; else those with an account; else the first."""
        offering = [one for one in self._of_satellites if product.name in one.products]
        without_account = [one for one in offering if one.account is None]
        with_account = [one for one in offering if one.account and one.account.is_set]
        return without_account or with_account or offering[:1]

    def require_account(self, product: RemoteProduct) -> None:
        """Raise `SettingsError`, with the steps to take, if the product cannot be downloaded."""
        accounts = [one.account for one in self._of_satellites if product.name in one.products]
        lacking = [account for account in accounts if account and not account.is_set]
        if len(lacking) == len(accounts):
            steps = ". Or at ".join(f"{account.title}: {account.steps}" for account in lacking)
            raise SettingsError(f"{product.title} takes a free account. At {steps}")

    def search(self, product: RemoteProduct, areas: Sequence[Area], period: Query) -> Found:
        """Every version of the product and its companions. One provider's fault stops no other."""
        found = Found()
        boxes = dict.fromkeys(box for area in areas for box in area.boxes())
        local = [period] if None in boxes else [replace(period, box=box) for box in boxes]
        # The last irradiance may have been published long before the newest overpass.
        first = max(period.start, (period.published_after or period.start) - _SOLAR_REACH)
        solar = [Query(first - _SOLAR_REACH, period.end + _SOLAR_REACH)]
        for provider in self._offering(product):
            for kind in (product, *product.companions):
                try:
                    for query in solar if kind.solar else local:
                        for file in provider.search(kind, query):
                            found.add(file)
                except FeedError as error:
                    found.problems.append(f"the search for {kind.title} failed: {error}")
                    if kind == product or isinstance(error, UnavailableError):
                        break
        return found

    def winds(
        self, times: Iterable[datetime], now: datetime, have: Callable[[str], bool]
    ) -> tuple[Found, list[datetime]]:
        """The files for these times, and the times for which GFS has none."""
        found, lacking = Found(), []
        for time in sorted(times):
            try:
                if file := self.gfs.find(time, now, have):
                    found.add(file)
                else:
                    lacking.append(time)
            except FeedError as error:
                found.problems.append(f"the search for winds failed: {error}")
                if isinstance(error, UnavailableError) or len(found.problems) > 1:
                    break
        return found, lacking


def wind_times(overpasses: Iterable[RemoteFile]) -> set[datetime]:
    """The times of the winds that these overpasses call for."""
    return {time for file in overpasses for time in valid_times(file.start, file.end)}


def companions_of(overpass: RemoteFile, offered: Iterable[RemoteFile]) -> list[RemoteFile]:
    """The nearest irradiance, and the aerosol index of the same stretch of orbit.

    A near-real-time piece goes with pieces if there are any, and a whole orbit with a whole one.
    """
    files, chosen = list(offered), []
    is_piece = bool(identity_of(overpass.name).piece)
    for kind in overpass.product.companions:
        fitting = [file for file in files if file.product == kind]
        if kind.solar:
            suns = one_version_each(fitting)
            chosen += sorted(suns, key=lambda sun: abs(sun.start - overpass.start))[:1]
        else:
            fitting = list(filter(overpass.overlaps, fitting))
            alike = [one for one in fitting if bool(identity_of(one.name).piece) == is_piece]
            chosen += one_version_each(alike or fitting)
    return chosen


def choose(product: RemoteProduct, offered: Iterable[RemoteFile]) -> list[RemoteFile]:
    """One version of each overpass, newest first, each after its companions."""
    files = list(offered)
    overpasses = one_version_each(file for file in files if file.product == product)
    chosen = (file for one in overpasses for file in (*companions_of(one, files), one))
    return list({file.name: file for file in chosen}.values())
