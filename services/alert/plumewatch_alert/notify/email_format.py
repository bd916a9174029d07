"""A message as an email: plain text, and HTML with the map in it."""

from email import policy
from email.headerregistry import Address
from email.message import EmailMessage

from jinja2 import Environment, PackageLoader, StrictUndefined

from plumewatch_alert.notify import content
from plumewatch_alert.notify.message import Message, Reference

# Seven bits pass any relay. The lines are long so that message ids are never split and encoded.
_POLICY = policy.SMTP.clone(cte_type="7bit")
_HEADER_POLICY = _POLICY.clone(max_line_length=400)
_TEMPLATES = Environment(
    loader=PackageLoader(__package__, "."),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
)


def _mail_id(message: Reference) -> str:
    return f"<{message.id}@{message.sender.partition('@')[2]}>"


def _html(message: Message, map_id: str | None) -> str:
    return _TEMPLATES.get_template("mail.html").render(
        warning=content.warning(message),
        headline=content.headline(message),
        changes_heading=content.changes_heading(message),
        changes=message.changes,
        map_id=map_id,
        link=message.link,
        facts=content.facts(message),
        overpasses=[content.overpass_cells(seen) for seen in message.situation.sightings],
        caution=content.CAUTION,
    )


def _headed(message: Reference, recipient: str, subject: str) -> EmailMessage:
    mail = EmailMessage(_POLICY)
    mail["From"] = Address("Plumewatch", addr_spec=message.sender)
    mail["To"] = recipient
    mail["Subject"] = subject
    mail["Date"] = message.created
    mail["Message-ID"] = _mail_id(message)
    mail["Auto-Submitted"] = "auto-generated"
    return mail


def plain_email(message: Reference, recipient: str, subject: str, text: str) -> bytes:
    """An email of text alone, ready for SMTP."""
    mail = _headed(message, recipient, subject)
    mail.set_content(text)
    return mail.as_bytes(policy=_HEADER_POLICY)


def alert_email(message: Message, recipient: str, map_png: bytes | None) -> bytes:
    """The email, ready for SMTP. Updates follow the first notice in one thread."""
    mail = _headed(message, recipient, content.headline(message))
    if message.references:
        mail["In-Reply-To"] = _mail_id(message.references[-1])
        mail["References"] = " ".join(map(_mail_id, message.references))
    map_id = f"map-{message.id}@plumewatch" if map_png else None
    mail.set_content(content.text(message))
    page = EmailMessage(_POLICY)
    page.set_content(_html(message, map_id), subtype="html")
    if map_png:
        page.add_related(
            map_png, "image", "png", cid=f"<{map_id}>", filename="map.png", disposition="inline"
        )
    mail.make_alternative()
    mail.attach(page)
    return mail.as_bytes(policy=_HEADER_POLICY)
