"""Ways in which a provider misbehaves, for `Host.fail`."""

import threading
from dataclasses import replace

from tools.harness.providers.host import Fault, Handler, Reply, Request


def answer(reply: Reply) -> Fault:
    """This reply, whatever was asked."""
    return lambda *_: reply


def status(code: int, retry_after: str | None = None) -> Fault:
    """An empty reply with this status."""
    return answer(Reply(code, b"", {"Retry-After": retry_after} if retry_after else {}))


def error_page(content_type: str = "text/html") -> Fault:
    """A page of apology, with status 200."""
    return answer(Reply(200, b"<html>Down for maintenance</html>", {"Content-Type": content_type}))


def cut(after_bytes: int, held_until: threading.Event | None = None) -> Fault:
    """A connection that breaks in mid-reply, or first stalls there."""
    return lambda request, usual: replace(usual(request), cut_at=after_bytes, held_until=held_until)


def corrupt(request: Request, usual: Handler) -> Reply:
    """The right length, with a wrong last byte."""
    reply = usual(request)
    return replace(reply, body=reply.body[:-1] + bytes([reply.body[-1] ^ 1]))


def ignore_range(request: Request, usual: Handler) -> Reply:
    """The whole file, with status 200."""
    del request.headers["Range"]
    return usual(request)
