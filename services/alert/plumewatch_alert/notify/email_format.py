"""A message as an email: plain text, and HTML with the map in it."""

from email import policy
from email.headerregistry import Address
from email.message import EmailMessage
from html import escape

from plumewatch_alert.notify import content
from plumewatch_alert.notify.message import Message, Reference

# Seven bits pass any relay. The lines are long so that message ids are never split and encoded.
_POLICY = policy.SMTP.clone(cte_type="7bit")
_HEADER_POLICY = _POLICY.clone(max_line_length=400)
_CELL = "padding:3px 12px 3px 0;vertical-align:top;text-align:left"
_BOX = "margin:0 0 14px;padding:10px 14px;border-left:4px solid"
_BUTTON = (
    "display:inline-block;padding:10px 16px;border-radius:4px;"
    "background:#14508c;color:#fff;font-weight:bold;text-decoration:none"
)


def _mail_id(message: Reference) -> str:
    return f"<{message.id}@{message.sender.partition('@')[2]}>"


def _table(rows: list[list[str]], size_px: int) -> str:
    cells = (
        f'<tr><th style="{_CELL};color:#555;font-weight:normal">{escape(first)}</th>'
        + "".join(f'<td style="{_CELL}">{escape(cell)}</td>' for cell in others)
        + "</tr>"
        for first, *others in rows
    )
    style = f"border-collapse:collapse;margin:0 0 14px;font-size:{size_px}px"
    return f'<table style="{style}">{"".join(cells)}</table>'


def _html(message: Message, map_id: str | None) -> str:
    parts = []
    if warning := content.warning(message):
        parts.append(f'<p style="{_BOX} #555;background:#eee"><b>{warning}</b></p>')
    title = escape(content.headline(message))
    parts.append(f'<h1 style="font-size:20px;margin:0 0 14px">{title}</h1>')
    if message.changes:
        lines = "".join(f"<br>{escape(change.text)}" for change in message.changes)
        parts.append(f'<p style="{_BOX} #c60;background:#fff4e5"><b>What changed</b>{lines}</p>')
    if map_id:
        alt = "Map of the plume"
        parts.append(f'<p><img src="cid:{map_id}" alt="{alt}" width="720" style="width:100%"></p>')
    parts.append(f'<p><a href="{escape(message.link)}" style="{_BUTTON}">Open the event</a></p>')
    parts.append(_table([list(row) for row in content.facts(message)], 15))
    if len(sightings := message.situation.sightings) > 1:
        parts.append('<h2 style="font-size:15px;margin:0 0 4px">Recent overpasses</h2>')
        parts.append(_table([content.overpass_cells(seen) for seen in sightings], 13))
    parts.append(f'<p style="font-size:13px;color:#555">{content.CAUTION}</p>')
    body = "\n".join(parts)
    return (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta name="viewport" content="width=device-width"><title>{title}</title></head><body>'
        '<div style="max-width:720px;font:15px/1.4 Arial,sans-serif;color:#111;background:#fff">'
        f"\n{body}\n</div></body></html>\n"
    )


def letter(message: Message, recipient: str, map_png: bytes | None) -> bytes:
    """The email, ready for SMTP. Updates follow the first notice in one thread."""
    mail = EmailMessage(_POLICY)
    mail["From"] = Address("Plumewatch", addr_spec=message.sender)
    mail["To"] = recipient
    mail["Subject"] = content.headline(message)
    mail["Date"] = message.created
    mail["Message-ID"] = _mail_id(message)
    mail["Auto-Submitted"] = "auto-generated"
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
