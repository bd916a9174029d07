import pytest
from standardwebhooks import Webhook

from plumewatch.cli import main
from tests.alert.notify.stage import SECRET


@pytest.fixture
def variables(monkeypatch, mail, hook):
    settings = mail.settings(email_to="a@example.org, b@example.org", minimum_mass_kt=500)
    settings |= {f"subscriptions__pager__{key}": value for key, value in hook.settings().items()}
    for key, value in settings.items():
        monkeypatch.setenv(f"PLUMEWATCH_NOTIFY__{key.upper()}", str(value))


@pytest.mark.usefixtures("variables")
def test_a_test_message_reaches_everyone_whatever_their_conditions(mail, hook, capsys):
    assert main(["test-message"]) == 0
    assert capsys.readouterr().out.splitlines() == [
        "sent    a@example.org (default)",
        "sent    b@example.org (default)",
        "sent    webhook at 127.0.0.1 (pager)",
    ]
    assert [subject[:6] for subject in mail.subjects()] == ["[TEST]"] * 2
    ((headers, body),) = hook.requests
    received = Webhook(SECRET).verify(body, headers)
    assert (received["type"], received["data"]["test"]) == ("alert.test", True)


@pytest.mark.usefixtures("variables")
def test_a_failure_is_explained_and_the_rest_are_still_tried(mail, hook, capsys):
    mail.refusals = {"a@example.org": "550 no such mailbox"}
    assert main(["test-message", "--subscription", "default"]) == 1
    assert "refused the recipient (550) no such mailbox" in capsys.readouterr().out
    assert (len(mail.mails), hook.requests) == (1, [])
    assert main(["test-message", "--subscription", "night"]) == 2
    assert "there are: default, pager" in capsys.readouterr().err


def test_with_nobody_subscribed_it_says_what_to_set(capsys):
    assert main(["test-message"]) == 2
    assert "notify.email_to" in capsys.readouterr().err
