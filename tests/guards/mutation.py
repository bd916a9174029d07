"""Seeded damage to a file: to its bytes, its text, its variables, or to the values of its JSON."""

import io
import json
import re

import h5py
import numpy as np

WORDS = (
    *("", " ", "0", "-1", "1e308", "-1e308", "1e-320", "1e999", "nan", "inf", "9" * 30, "9" * 5000),
    *('"', "'", ",", ";", "\t", "\n", "\r", "\0", "=", "[", "]", "{", "}", "[" * 3000, "\\", "."),
    *("1,5", "1.234,5", "\ufeff", "\u00a0", "é", "²", "٣", "true", "null", "x" * 200_000),
)
VALUES = (
    *(None, True, 0, -1, 0.5, 91, 361, 1e-320, 1e39, 1e308, -1e308, 10**400, float("nan")),
    *(float("inf"), "", " ", "1", "\0", "\ud800", "x" * 300, [], [[]], [None], [0], {}, {"": 0}),
)
_NUMBERS = (0, -1, 1, 90, 361, 1e-30, 1e9, -1e9, 1e19, 3e38, -3e38, 1e300, np.nan, np.inf)
_ATTRIBUTES = (*_NUMBERS, "", "x", "é", "m", "days since 9999-12-31", [1, 2], np.zeros(0))
_MEANINGFUL = ("units", "scale_factor", "add_offset", "missing_value")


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


def _change_variable(file, variable, random):
    name, values, attributes = variable.name, variable[()], dict(variable.attrs)
    kind = random.random()
    if kind < 0.3:
        key = random.choice((*_MEANINGFUL, *(key for key in attributes if key.islower())))
        variable.attrs[key] = random.choice(_ATTRIBUTES)
    elif kind < 0.6 and variable.dtype.kind in "fiu":
        where = np.random.default_rng(random.getrandbits(32)).random(variable.shape)
        with np.errstate(all="ignore"):
            extreme = np.array(random.choice(_NUMBERS)).astype(variable.dtype)
        variable[()] = np.where(where < random.choice((0.01, 0.3, 1)), extreme, values)
    elif "CLASS" not in attributes:  # netCDF cannot do without a dimension
        del file[name]
        values = np.atleast_1d(values)
        others = values.T, values[0], values[None], values[..., :1], values[:0], values.ravel()
        if kind < 0.9:
            file[name] = random.choice((*others, np.zeros(values.shape, random.choice("?bfS"))))
            file[name].attrs.update(
                {key: attributes[key] for key in _MEANINGFUL if key in attributes}
            )


def damaged_hdf5(content, random):
    """Sound HDF5 with a damaged meaning. Damage to its bytes would test only the library."""
    with h5py.File(stream := io.BytesIO(content), "r+") as file:
        for _ in range(random.choice((1, 1, 2, 3))):
            file.visit((names := ["/"]).append)
            if isinstance(member := file[random.choice(names)], h5py.Dataset):
                _change_variable(file, member, random)
            elif keys := [key for key in member.attrs if not key.startswith("_")]:
                member.attrs[random.choice(keys)] = random.choice(_ATTRIBUTES)
    return stream.getvalue()
