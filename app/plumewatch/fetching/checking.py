"""``fetch --check``: whether each provider answers, and accepts its credentials."""

from contextlib import closing
from multiprocessing.pool import ThreadPool

from plumewatch_ingest.download.errors import FeedError
from plumewatch_ingest.download.providers.base import Checkable
from plumewatch_ingest.download.search import Providers
from plumewatch_shared.settings.feeds import FeedsSettings


def _verdict(provider: Checkable, needed: bool) -> tuple[str, str]:
    account = provider.account
    if account and not account.is_set and not needed:
        return "not set up", f"not contacted. To use it, {account.steps}"
    try:
        provider.check()
        if account and account.is_set:
            account.token()
    except FeedError as error:
        return "FAILED", str(error)
    if account is None:
        return "ok", "needs no account"
    if account.is_set:
        return "ok", "the credentials are accepted"
    return "ok", f"its search needs no account. For level 1, {account.steps}"


def check_providers(settings: FeedsSettings) -> int:
    """Print a line for each. The exit status is 1 if one that is in use has failed."""
    with closing(Providers(settings)) as providers, ThreadPool(len(providers.all)) as pool:
        verdicts = pool.map(lambda one: _verdict(one, one is providers.dataspace), providers.all)
    for provider, (verdict, detail) in zip(providers.all, verdicts, strict=True):
        print(f"{provider.title:<23}{verdict:<12}{detail}")
    return int(any(verdict == "FAILED" for verdict, _ in verdicts))
