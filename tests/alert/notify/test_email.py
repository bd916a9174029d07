import pytest
from aiosmtpd.smtp import AuthResult
from lxml import html

from tests.alert.notify.stage import event, overpass

LOGIN = {"smtp_user": "plumewatch", "smtp_password": "hush-hush"}


def check_login(server, session, envelope, mechanism, given):
    return AuthResult(success=tuple(given) == (b"plumewatch", b"hush-hush"), handled=False)


def emails(office):
    return [one for one in office.notifier.messages("raikoke") if one.channel == "email"]


def test_the_email_has_the_figures_the_map_and_the_link(open_office, mail, store):
    store.put("products/g/quicklook.png", b"the picture")
    office = open_office(**mail.settings(), portal_url="https://example.org/watch/")
    seen = overpass(ash=True, so2_mass_kt=1412.5, quicklook_key="products/g/quicklook.png")
    office.tell(event(seen))
    (letter,) = mail.mails
    assert letter["subject"] == "Raikoke: 1,410 kt SO2, 10 km (FL330), ash indicated"
    text = letter.get_body(["plain"]).get_content()
    page = html.fromstring(letter.get_body(["html"]).get_content())
    link = "https://example.org/watch/#/events/raikoke"
    assert page.xpath("//a/@href") == [link]
    assert link in text
    (picture,) = (part for part in letter.walk() if part.get_content_type() == "image/png")
    assert picture.get_content() == b"the picture"
    assert page.xpath("//img/@src") == [f"cid:{picture['content-id'].strip('<>')}"]
    for words in "2019-06-22 02:00 UTC", "40 sigma", "Tokyo", "Not an official advisory":
        assert words in text
        assert words in page.text_content()


def test_updates_say_what_changed_and_stay_in_one_thread(open_office, mail):
    office = open_office(**mail.settings(), sender="alerts@a-long-name.observatory.example.org")
    for mass_kt in 10, 20, 40:
        office.tell(event(overpass(so2_mass_kt=mass_kt, quicklook_key="gone.png")))
    first, second, third = mail.mails
    assert third["in-reply-to"] == second["message-id"]
    assert third["references"].split() == [first["message-id"], second["message-id"]]
    assert first["message-id"].encode() in mail.raw[2]  # not folded into encoded words
    for kind in "plain", "html":
        assert "up from 20 kt to 40 kt" in third.get_body([kind]).get_content()


def test_simulated_data_is_marked_in_subject_and_both_bodies(open_office, mail):
    open_office(**mail.settings()).tell(event(simulated=True))
    (letter,) = mail.mails
    assert letter["subject"].startswith("[TEST] Raikoke")
    assert letter.get_body(["plain"]).get_content().startswith("TEST. ")
    assert "simulated data" in letter.get_body(["html"]).get_content()


@pytest.mark.parametrize(
    "name",
    [
        "Grímsvötn\r\nBcc: other@example.org",
        "<img src=x>&\x00\u2028\ud800",
        "=?utf-8?q?a=0D=0ABcc:_other@example.org?=",
        "火" * 3000,
    ],
    ids=["line break", "markup", "encoded word", "long"],
)
def test_text_from_files_stays_text(open_office, mail, name):
    record = event(overpass(instrument=name, reason=name), volcano=name)
    open_office(**mail.settings()).tell(record)
    (letter,) = mail.mails
    assert letter["bcc"] is None
    assert letter["subject"].startswith(name[0])
    assert letter["subject"].endswith("10 kt SO2, 10 km (FL330), no sign of ash")
    assert html.fromstring(letter.get_body(["html"]).get_content()).xpath("//img") == []
    assert mail.raw[0].isascii()


@pytest.mark.filterwarnings("ignore:Session.login_data")
@pytest.mark.parametrize("security", ["starttls", "tls"])
def test_mail_goes_over_tls_with_a_login(open_office, start_mail, certificate, security):
    context, authority = certificate
    options = {"tls_context": context, "require_starttls": True, "auth_required": True}
    if security == "tls":
        options = {"ssl_context": context, "auth_require_tls": False}
    server = start_mail(authenticator=check_login, **options)
    settings = server.settings(smtp_security=security, ca_file=authority, **LOGIN)
    office = open_office(**settings | {"smtp_password": "wrong"})
    office.tell(event())
    assert [one.error for one in emails(office)] == ["the mail server refused the login (535)"]
    office.restart(**LOGIN)
    office.wait()
    assert server.encrypted == [True]


def test_nothing_goes_to_a_server_that_cannot_prove_itself(open_office, start_mail, certificate):
    server = start_mail(tls_context=certificate[0])
    office = open_office(**server.settings(smtp_security="starttls", **LOGIN))
    office.tell(event())
    assert server.mails == []
    assert "certificate is not trusted" in emails(office)[0].error


def test_there_is_no_falling_back_to_plain_text(open_office, mail):
    office = open_office(**mail.settings(smtp_security="starttls"))
    office.tell(event())
    assert mail.mails == []
    assert "does not offer STARTTLS" in emails(office)[0].error


def test_a_refused_recipient_does_not_affect_the_others(open_office, mail):
    mail.refusals = {"gone@example.org": "550 gone@example.org", "busy@example.org": "451 later"}
    recipients = "gone@example.org, busy@example.org, duty@example.org"
    office = open_office(**mail.settings(email_to=recipients))
    office.tell(event())
    assert sorted(one.state for one in emails(office)) == ["delivered", "failed", "pending"]
    assert all("example.org" not in one.model_dump_json() for one in emails(office))
    mail.refusals = {}
    office.tell(event())
    office.wait(seconds=5)
    assert [letter["to"] for letter in mail.mails] == ["duty@example.org", "busy@example.org"]
    office.tell(event(overpass(ash=True)))
    assert [subject[:7] for subject in mail.subjects("gone@example.org")] == ["Raikoke"]
