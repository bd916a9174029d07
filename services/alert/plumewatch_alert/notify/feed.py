"""The published CAP documents, and the Atom feed that lists the latest."""

import re
import threading
from collections import deque
from dataclasses import dataclass
from uuid import NAMESPACE_URL, uuid5
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from plumewatch_alert.notify import cap
from plumewatch_alert.notify.content import CAUTION
from plumewatch_alert.notify.message import ID_PATTERN, Message
from plumewatch_shared.store.base import MissingObjectError, Store

FEED_PATH = "/v1/feed.atom"
MEDIA_TYPE = "application/atom+xml"
MOST_ENTRIES = 100
_FOLDER = "notify/cap/"


def cap_path(message_id: str) -> str:
    """Where the alert service serves a CAP document."""
    return f"/v1/cap/{message_id}.xml"


@dataclass(frozen=True)
class _Entry:
    id: str
    sent: str
    headline: str
    summary: str
    web: str


def _entry(document: bytes) -> _Entry:
    root = ElementTree.fromstring(document)
    tags = "identifier", "sent", "headline", "description", "web"
    identifier, sent, headline, text, web = (root.findtext(f".//{{*}}{tag}", "") for tag in tags)
    return _Entry(identifier, sent.replace("-00:00", "Z"), headline, text, web)


class CapFeed:
    """A document is written once and never changed or removed."""

    def __init__(self, store: Store, portal_url: str) -> None:
        self._store, self._portal_url = store, portal_url
        self._lock = threading.Lock()
        self._latest: dict[str, _Entry] | None = None

    def publish(self, message: Message) -> None:
        """Add a message, unless it is there."""
        key = f"{_FOLDER}{message.id}.xml"
        with self._lock:
            latest, self._latest = self._latest, None  # read again if the store fails half way
            if not self._store.exists(key):
                document = cap.cap_document(message)
                self._store.put(key, document)
                if latest is not None:
                    entries = sorted({**latest, key: _entry(document)}.items())
                    self._latest = dict(entries[-MOST_ENTRIES:])

    def document(self, message_id: str) -> bytes:
        """A CAP document, or `MissingObjectError`."""
        if not re.fullmatch(ID_PATTERN, message_id):
            raise MissingObjectError(message_id)
        return self._store.get(f"{_FOLDER}{message_id}.xml")

    def _entries(self) -> list[_Entry]:
        with self._lock:
            if self._latest is None:
                keys = deque(self._store.keys(_FOLDER), MOST_ENTRIES)
                self._latest = {key: _entry(self._store.get(key)) for key in keys}
            return list(self._latest.values())[::-1]

    def atom(self) -> bytes:
        """The feed, newest first."""
        entries, address = self._entries(), self._portal_url + FEED_PATH
        feed = Element("feed", xmlns="http://www.w3.org/2005/Atom")
        cap.add(feed, id=address, title="Plumewatch alerts", subtitle=CAUTION)
        cap.add(feed, updated=entries[0].sent if entries else "1970-01-01T00:00:00Z")
        cap.add(SubElement(feed, "author"), name="Plumewatch")
        SubElement(feed, "link", rel="self", type=MEDIA_TYPE, href=address)
        for one in entries:
            entry, permanent_id = SubElement(feed, "entry"), uuid5(NAMESPACE_URL, one.id).urn
            cap.add(entry, id=permanent_id, title=one.headline, updated=one.sent)
            cap.add(entry, summary=one.summary)
            link = self._portal_url + cap_path(one.id)
            SubElement(entry, "link", rel="alternate", type=cap.MEDIA_TYPE, href=link)
            SubElement(entry, "link", rel="related", type="text/html", href=one.web)
        return cap.document_bytes(feed)
