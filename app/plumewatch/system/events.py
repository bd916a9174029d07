"""A running system's events, from a terminal."""

import getpass
from argparse import Namespace
from urllib.parse import quote

from plumewatch.system.client import Client
from plumewatch_alert.catalogue.known_sources import catalogue_of
from plumewatch_alert.catalogue.names import find_volcano
from plumewatch_alert.events.figures import summary_of
from plumewatch_alert.model.events import EventRecord, EventSummary
from plumewatch_alert.text.descriptions import describe_event, event_line
from plumewatch_shared.errors import InputError
from plumewatch_shared.settings.root import Settings


def _login_name() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        raise InputError("say who you are with --by") from None


def _request(arguments: Namespace, settings: Settings) -> dict[str, object]:
    names = "action", "text", "ash_status", "height_km", "undoes"
    request = {name: getattr(arguments, name) for name in names}
    if name := arguments.volcano:
        volcanoes = catalogue_of(settings.alert).volcanoes
        number = int(name) if name.isdecimal() else find_volcano(volcanoes, name).number
        request["volcano_number"] = number
    return request | {"by": arguments.by or _login_name()}


def event_command(arguments: Namespace, settings: Settings) -> str:
    """Do what ``plumewatch event`` was asked, and give what it prints."""
    client = Client(arguments.url or settings.service.url_of("alert"), settings)
    if arguments.event is None:
        listed = client.ask_portal("GET", "/v1/handover").json()["events"]
        events = map(EventSummary.model_validate, listed)
        return "\n".join(f"{one.id}  {event_line(one)}" for one in events) or "no open events"
    path = f"/v1/events/{quote(arguments.event, safe='')}"
    if arguments.action == "advisory":
        return client.ask_portal("GET", f"{path}/advisory.txt").text.rstrip()
    if arguments.action:
        answer = client.ask_portal("POST", f"{path}/actions", json=_request(arguments, settings))
    else:
        answer = client.ask_portal("GET", path)
    record = EventRecord.model_validate_json(answer.content)
    return describe_event(summary_of(record), record.actions)
