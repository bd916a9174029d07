import asyncio
import socket
import threading
import time
from contextlib import suppress

import pytest

from tests.alert.notify.stage import SECRET, MailServer, event, overpass


class SlowMailServer(MailServer):
    async def handle_DATA(self, server, session, envelope):
        accepted = await super().handle_DATA(server, session, envelope)
        await asyncio.sleep(1.5)
        return accepted


def test_a_server_that_is_slow_to_accept_gets_each_mail_once(open_office, request):
    server = SlowMailServer()
    request.addfinalizer(server.stop)
    server.start()
    office = open_office(**server.settings(timeout_s=1))
    office.tell(event())
    office.tell(event(overpass(ash=True)))
    office.wait(minutes=10)
    assert [subject[:7] for subject in server.subjects()] == ["Raikoke", "Update:"]


@pytest.mark.parametrize("channel", ["webhook", "email"])
def test_a_reply_that_trickles_is_cut_off_and_tried_again(open_office, channel):
    listener = socket.create_server(("127.0.0.1", 0))
    port = listener.getsockname()[1]

    def trickle():
        with listener, listener.accept()[0] as connection, suppress(OSError):
            connection.sendall(b"HTTP/1.1 200 OK\r\nx: " if channel == "webhook" else b"220 ")
            for _ in range(600):
                connection.sendall(b"x")
                time.sleep(0.05)

    threading.Thread(target=trickle, daemon=True).start()
    settings = {"webhook_url": f"http://127.0.0.1:{port}/", "webhook_secret": SECRET}
    if channel == "email":
        settings = MailServer().settings(smtp_port=port)
    office = open_office(**settings, timeout_s=0.5)
    office.tell(event())
    (message,) = (one for one in office.notifier.messages("raikoke") if one.channel == channel)
    assert (message.state, message.attempts) == ("pending", 1)
    assert message.error.endswith("no answer in time")
