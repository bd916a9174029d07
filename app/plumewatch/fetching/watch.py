"""What ``up`` checks and says of a watch."""

from contextlib import closing

from plumewatch.fetching.areas import watched_areas
from plumewatch_ingest.download.products import REMOTE_PRODUCTS, WINDS
from plumewatch_ingest.download.search import Providers
from plumewatch_shared.settings.root import Settings


def check_watch(settings: Settings) -> None:
    """Refuse an unknown volcano or a missing account, before anything is started."""
    if watched_areas(settings):
        with closing(Providers(settings.feeds)) as providers:
            for name in settings.feeds.products:
                providers.require_account(REMOTE_PRODUCTS[name])


def describe_watch(settings: Settings) -> str | None:
    """What is downloaded, and how often. None if nothing is."""
    if not (areas := watched_areas(settings)):
        return None
    titles = [REMOTE_PRODUCTS[name].title for name in settings.feeds.products]
    if settings.feeds.winds:
        titles.append(WINDS.title)
    places = ", ".join(area.name for area in areas)
    return f"{places}: {', '.join(titles)}, looked for every {settings.feeds.poll_interval_s:g} s"
