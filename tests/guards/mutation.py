"""Seeded damage to a file: to its bytes, to its text, or to the values of its JSON."""

import json
import re

WORDS = (
    *("", " ", "0", "-1", "1e308", "-1e308", "1e-320", "1e999", "nan", "inf", "9" * 30, "9" * 5000),
    *('"', "'", ",", ";", "\t", "\n", "\r", "\0", "=", "[", "]", "{", "}", "[" * 3000, "\\", "."),
    *("1,5", "1.234,5", "\ufeff", "\u00a0", "é", "²", "٣", "true", "null", "x" * 200_000),
)
VALUES = (
    *(None, True, 0, -1, 0.5, 91, 361, 1e-320, 1e39, 1e308, -1e308, 10**400, float("nan")),
    *(float("inf"), "", " ", "1", "\0", "\ud800", "x" * 300, [], [[]], [None], [0], {}, {"": 0}),
)


def landmarks_of(content):
    """Where something begins after a run of zeros: a made file has its fields there."""
    return [0, *(match.end() for match in re.finditer(rb"\0{6,}", content))]


def damaged_bytes(content, landmarks, random):
    """Most damage falls shortly after a landmark, since sizes and counts are in headers."""
    changed = bytearray(content)
    for _ in range(random.choice((1, 1, 2, 4, 8))):
        near = random.choice(landmarks) + int(2 ** random.uniform(0, 12)) - 4
        at = (near if random.random() < 0.85 else random.randrange(len(content))) % len(content)
        width, kind = random.choice((1, 2, 4, 8)), random.random()
        if kind < 0.3:
            piece = random.randbytes(width)
        elif kind < 0.7:
            top = 256**width
            edge = random.choice((0, 1, 2, top // 2 - 1, top // 2, top - 1))
            piece = edge.to_bytes(width, random.choice(("big", "little")))
        elif kind < 0.8:
            piece = bytes(random.choices(b"0123456789", k=width))
        elif kind < 0.94:
            piece = bytes([content[at] ^ 1 << random.randrange(8)])
        else:
            changed[at : at + random.choice((0, width, len(content)))] = random.randbytes(width - 1)
            continue
        changed[at : at + len(piece)] = piece
    return bytes(changed)


def damaged_text(content, random):
    pieces = re.findall(r"[\w.-]+|.", content.decode(), re.S)
    for _ in range(random.choice((1, 1, 2, 4))):
        at = random.randrange(len(pieces))
        pieces[at : at + random.randrange(2)] = [random.choice(random.choice((WORDS, pieces)))]
    encoding = random.choice(("utf-8",) * 8 + ("utf-16", "utf-16-le", "utf-32", "cp1252"))
    encoded = "".join(pieces).encode(encoding, "replace")
    return damaged_bytes(encoded, [0], random) if random.random() < 0.1 else encoded


def _changed(value, random):
    if isinstance(value, dict | list) and value and random.random() < 0.85:
        key = random.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value = value.copy()
        if random.random() < 0.1:
            del value[key]
        else:
            value[key] = _changed(value[key], random)
        return value
    if isinstance(value, list) and value and random.random() < 0.7:
        return random.choice((value[::-1], value[:1], [_changed(value[0], random)] * len(value)))
    return random.choice(VALUES)


def damaged_json(content, random):
    if random.random() < 0.2:
        return damaged_text(content, random)
    value = json.loads(content)
    for _ in range(random.choice((1, 1, 2, 3))):
        value = _changed(value, random)
    return json.dumps(value).encode()
