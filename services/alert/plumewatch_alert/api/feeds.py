"""How the downloads from the providers are doing."""

from fastapi import APIRouter

from plumewatch_shared.pipeline.feed_status import Feeds, read_feeds
from plumewatch_shared.pipeline.records import now
from plumewatch_shared.store.base import Store


def router(store: Store) -> APIRouter:
    """It reads the store, so it answers when ingest does not."""
    routes = APIRouter(tags=["feeds"])

    @routes.get("/v1/feeds")
    def feeds() -> Feeds:
        """Each product that is being watched for, and whether it arrives."""
        return Feeds(feeds=read_feeds(store, now()))

    return routes
