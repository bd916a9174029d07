import base64
import json
import logging

import numpy as np
import pytest
import shapely
from shapely.geometry import mapping
from standardwebhooks import Webhook, WebhookVerificationError

from plumewatch_alert.notify.webhook import signature
from tests.alert.notify.stage import SECRET, event, overpass


def last(office):
    return [one for one in office.notifier.messages("raikoke") if one.channel == "webhook"][-1]


def test_the_signature_is_that_of_the_reference_library():
    signed = signature([bytes(range(32))], "msg_1", 1561180200, b'{"type":"alert.created"}')
    assert signed == "v1,CYM8LtriQCfCFXEasSm6fqbSu48+q1E11aLZNU4lVHU="


def test_a_receiver_verifies_it_with_either_secret(open_office, start_hook, certificate):
    hook, new = start_hook(certificate[0]), "whsec_" + base64.b64encode(bytes(40)).decode()
    office = open_office(**hook.settings(webhook_secret=f"{SECRET} {new}"), ca_file=certificate[1])
    office.tell(event())
    office.tell(event(overpass(ash=True)))
    first, update = (Webhook(SECRET).verify(body, headers) for headers, body in hook.requests)
    assert (first["type"], update["type"]) == ("alert.created", "alert.updated")
    assert (update["data"]["ash"], update["data"]["flight_level"]) == (True, 330)
    headers, body = hook.requests[0]
    assert Webhook(new).verify(body, headers)["data"]["id"] == headers["webhook-id"]
    with pytest.raises(WebhookVerificationError):
        Webhook(SECRET).verify(body.replace(b"Raikoke", b"Etna"), headers)


def test_an_untrusted_certificate_gets_nothing(open_office, start_hook, certificate):
    hook = start_hook(certificate[0])
    office = open_office(**hook.settings())
    office.tell(event())
    assert hook.requests == []
    assert "certificate is not trusted" in last(office).error


def test_a_redirect_is_a_failure_and_is_not_followed(open_office, hook, start_hook):
    elsewhere = start_hook()
    hook.answer = 307, {"location": elsewhere.url}
    office = open_office(**hook.settings())
    office.tell(event())
    assert (elsewhere.requests, last(office).state) == ([], "pending")


@pytest.mark.parametrize(
    ("asked", "wait_s"), [("600", 600), ("Fri, 01 Jan 2100 00:00:00 GMT", 3600), ("soon", 5)]
)
def test_retry_after_is_respected(open_office, hook, asked, wait_s):
    hook.answer = 429, {"retry-after": asked}
    office = open_office(**hook.settings())
    office.tell(event())
    office.wait(seconds=wait_s - 2)
    assert len(hook.requests) == 1
    office.wait(seconds=2)
    assert len(hook.requests) == 2


def test_gone_is_not_tried_again(open_office, hook):
    hook.answer = 410, {}
    office = open_office(**hook.settings())
    office.tell(event())
    office.wait(hours=1)
    assert (len(hook.requests), last(office).state) == (1, "failed")


def test_a_silent_receiver_times_out(open_office, hook):
    hook.awake.clear()
    office = open_office(**hook.settings(), timeout_s=0.05)
    office.tell(event())
    assert last(office).error == "webhook: no answer in time"


def test_secrets_reach_neither_log_nor_store(open_office, hook, store, caplog):
    caplog.set_level(logging.DEBUG)
    hook.answer = 500, {}
    office = open_office(**hook.settings())
    office.tell(event())
    hook.stop()
    office.wait(seconds=5)
    assert "answered 500" in caplog.text
    assert "Connection refused" in caplog.text
    written = caplog.text + "".join(key + store.get(key).decode() for key in store.keys(""))
    assert "token-in-path" not in written
    assert SECRET.removeprefix("whsec_") not in written


def test_a_ragged_plume_still_makes_a_small_body_that_covers_it(open_office, hook):
    centres = np.random.default_rng(1).uniform([140, 30], [175, 60], (300, 2))
    plume = shapely.union_all(shapely.buffer(shapely.points(centres), 0.4))
    open_office(**hook.settings()).tell(event(overpass(outline=mapping(plume))))
    ((_, body),) = hook.requests
    assert len(body) < 20_000
    assert shapely.geometry.shape(json.loads(body)["data"]["outline"]).covers(plume)
