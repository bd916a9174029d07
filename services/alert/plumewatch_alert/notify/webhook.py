"""Signed webhooks, as the Standard Webhooks specification has them."""

import base64
import hmac
import logging
import ssl
import time
from collections.abc import Sequence
from email.utils import mktime_tz, parsedate_tz
from typing import Any

import httpx

from plumewatch_alert.notify.content import payload
from plumewatch_alert.notify.delivery import DeliveryError, deadline, network_cause
from plumewatch_alert.notify.message import Message
from plumewatch_shared.version import __version__

LONGEST_RETRY_AFTER_S = 3600.0

logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs each URL, and ours may hold a token


def signature(keys: Sequence[bytes], message_id: str, timestamp: int, body: bytes) -> str:
    """The ``webhook-signature`` header: one signature for each key."""
    signed = f"{message_id}.{timestamp}.".encode() + body
    digests = (hmac.digest(key, signed, "sha256") for key in keys)
    return " ".join(f"v1,{base64.b64encode(digest).decode()}" for digest in digests)


def _retry_after_s(header: str) -> float:
    try:
        date = parsedate_tz(header)
        asked_s = mktime_tz(date) - time.time() if date else int(header)
    except (ValueError, OverflowError):
        return 0.0
    return min(max(asked_s, 0.0), LONGEST_RETRY_AFTER_S)


def _exchange(
    url: str, body: bytes, headers: dict[str, str], tls: ssl.SSLContext, timeout_s: float
) -> httpx.Response:
    """The head of the answer. Connecting and answering may each take `timeout_s`, and no more."""
    with deadline(2 * timeout_s) as watch, httpx.Client(verify=tls, timeout=timeout_s) as client:

        def trace(step: str, details: dict[str, Any]) -> None:
            if step.endswith(".connect_tcp.complete"):
                watch(details["return_value"].get_extra_info("socket"))

        extensions = {"trace": trace}
        request = client.build_request(
            "POST", url, content=body, headers=headers, extensions=extensions
        )
        answer = client.send(request, stream=True)
        answer.close()
    return answer


def post(
    url: str, keys: Sequence[bytes], tls: ssl.SSLContext, timeout_s: float, message: Message
) -> None:
    """Make one attempt, or raise `DeliveryError`. No redirect is followed and no body is read."""
    body, timestamp = payload(message), int(time.time())
    headers = {
        "content-type": "application/json",
        "user-agent": f"Plumewatch/{__version__}",
        "webhook-id": message.id,
        "webhook-timestamp": str(timestamp),
        "webhook-signature": signature(keys, message.id, timestamp, body),
    }
    try:
        answer = _exchange(url, body, headers, tls, timeout_s)
    except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
        raise DeliveryError(f"webhook: {network_cause(error)}") from None
    if not answer.is_success:
        raise DeliveryError(
            f"the webhook answered {answer.status_code}",
            permanent=answer.status_code == httpx.codes.GONE,
            wait_s=_retry_after_s(answer.headers.get("retry-after", "")),
        )
