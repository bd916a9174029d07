"""The feed, the CAP documents and the list of an event's messages, over HTTP."""

import hashlib

from fastapi import APIRouter, HTTPException, Request, Response

from plumewatch_alert.notify import cap, feed
from plumewatch_alert.notify.message import MessageSummary
from plumewatch_alert.notify.notifier import Notifier
from plumewatch_shared.store.base import MissingObjectError


class _Atom(Response):
    media_type = feed.MEDIA_TYPE


class _Cap(Response):
    media_type = cap.MEDIA_TYPE


def _unless_known(request: Request, body: bytes, kind: type[Response]) -> Response:
    tag = f'"{hashlib.sha256(body).hexdigest()[:32]}"'
    headers = {"etag": tag, "cache-control": "no-cache"}
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return kind(body, headers=headers)


def router(notifier: Notifier) -> APIRouter:
    """The routes. They only read."""
    routes = APIRouter(tags=["notifications"])
    unchanged = {"description": "Unchanged since the ETag in If-None-Match"}

    @routes.get(feed.FEED_PATH, response_class=_Atom, responses={304: unchanged})
    def atom_feed(request: Request) -> Response:
        """The latest CAP messages, newest first."""
        return _unless_known(request, notifier.feed.atom(), _Atom)

    @routes.get(
        feed.cap_path("{message_id}"),
        response_class=_Cap,
        responses={304: unchanged, 404: {"description": "No such message"}},
    )
    def cap_message(request: Request, message_id: str) -> Response:
        """One CAP 1.2 message."""
        try:
            return _unless_known(request, notifier.feed.document(message_id), _Cap)
        except MissingObjectError:
            raise HTTPException(404, "There is no CAP message with this id.") from None

    @routes.get("/v1/events/{event_id}/messages")
    def event_messages(event_id: str) -> list[MessageSummary]:
        """What was sent on an event, or waits to be, oldest first. Addresses are left out."""
        return notifier.messages(event_id)

    return routes
