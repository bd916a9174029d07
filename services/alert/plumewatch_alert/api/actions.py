"""The routes for whoever is on duty: acting on an event, and the handover."""

from datetime import UTC, datetime

from fastapi import APIRouter, HTTPException

from plumewatch_alert.index.alert_index import AlertIndex
from plumewatch_alert.model.actions import ActionRequest
from plumewatch_alert.model.events import EventRecord
from plumewatch_alert.notify.handover import Handover, handover
from plumewatch_alert.notify.notifier import Notifier


def router(alert_index: AlertIndex, notifier: Notifier) -> APIRouter:
    """They need a running system."""
    routes = APIRouter(tags=["duty"])

    @routes.post("/v1/events/{event_id}/actions", responses={404: {"description": "No such event"}})
    def act(event_id: str, request: ActionRequest) -> EventRecord:
        """Acknowledge, annotate, correct, dismiss or reopen an event, or undo that."""
        if record := alert_index.act(event_id, request):
            return record
        raise HTTPException(404, "there is no such event")

    @routes.get("/v1/handover")
    def state_of_the_watch() -> Handover:
        """Open events, held and failed messages, and silent feeds and instruments."""
        return handover(alert_index, notifier, alert_index.store, datetime.now(UTC))

    return routes
