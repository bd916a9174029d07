"""The ``units`` attributes that people write, as factors to the units of the granule model."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from plumewatch_shared.arrays import Floats
from plumewatch_shared.constants import MOLECULES_PER_CM2_PER_DU
from plumewatch_shared.errors import InputError

PHOTON_IRRADIANCE = "photons s-1 cm-2 nm-1"  # what the readers of agencies' files give
PHOTON_RADIANCE = f"{PHOTON_IRRADIANCE} sr-1"
_AVOGADRO_PER_MOL = 6.02214076e23
_PHOTON_ENERGY_J_NM = 1.98644586e-16  # Planck's constant times the speed of light
_PER_M2_PER_DU = MOLECULES_PER_CM2_PER_DU * 1e4

# Each symbol's size and dimensions. Counts of things, and solid angle, have no dimension.
_SYMBOL_GROUPS: dict[str, tuple[float, dict[str, int]]] = {
    "1 - none unitless nounit nounits dimensionless fraction sr ster steradian steradians": (1, {}),
    "ph phot photon photons molec molecule molecules": (1, {}),
    "% percent": (0.01, {}),
    "mol mole moles": (_AVOGADRO_PER_MOL, {}),
    "m meter meters metre metres gpm": (1, {"length": 1}),
    "km kilometer kilometers kilometre kilometres": (1e3, {"length": 1}),
    "ft feet": (0.3048, {"length": 1}),
    "cm centimeter centimeters centimetre centimetres": (1e-2, {"length": 1}),
    "um µm μm micron microns micrometer micrometers micrometre micrometres": (1e-6, {"length": 1}),
    "nm nanometer nanometers nanometre nanometres": (1e-9, {"length": 1}),
    "angstrom angstroms å": (1e-10, {"length": 1}),
    "ns nanosecond nanoseconds": (1e-9, {"time": 1}),
    "us µs μs microsecond microseconds": (1e-6, {"time": 1}),
    "ms msec millisecond milliseconds": (1e-3, {"time": 1}),
    "s sec secs second seconds": (1, {"time": 1}),
    "min mins minute minutes": (60, {"time": 1}),
    "h hr hrs hour hours": (3600, {"time": 1}),
    "d day days": (86400, {"time": 1}),
    "kn kts knot knots": (1852 / 3600, {"length": 1, "time": -1}),
    "w watt watts": (1, {"energy": 1, "time": -1}),
    "mw milliwatt milliwatts": (1e-3, {"energy": 1, "time": -1}),
    "uw µw μw": (1e-6, {"energy": 1, "time": -1}),
    "nw": (1e-9, {"energy": 1, "time": -1}),
    "pa pascal pascals": (1, {"pressure": 1}),
    "hpa hectopascal hectopascals mb mbar millibar millibars": (100, {"pressure": 1}),
    "bar": (1e5, {"pressure": 1}),
    "kpa": (1e3, {"pressure": 1}),
    "du dobson dobsons": (_PER_M2_PER_DU, {"length": -2}),
    "degree degrees deg degs arcdeg °": (1, {"angle": 1}),
    "rad radian radians": (180 / np.pi, {"angle": 1}),
}
_SYMBOLS = {word: unit for words, unit in _SYMBOL_GROUPS.items() for word in words.split()}
_TOKEN = re.compile(r"\s*(?:([/(*.·])|(\)|[^\W\d]+|[%°]|1(?!\d)|-$)(?:\^|\*\*)?([-+]?\d+)?)")
_FACTOR = re.compile(r"(?:(\d+(?:\.\d*)?(?:e[-+]?\d+)?)|10(?:\^|\*\*)([-+]?\d+))[\s*]+(?![\s/])")
_LOOKALIKES = str.maketrans("⁻\N{MINUS SIGN}⁰¹²³⁴⁵⁶⁷⁸⁹⋅", "--0123456789·", "{}[]")
# What says where or how a value is measured, and not in what.
_ASIDES = re.compile(
    r"(?<=[a-z])[_ ]?(north|east)\b|(?<=dobson)[_ ]?units?\b"
    r"|(?:(?<=degree)|(?<=degrees))[_ ]?[ne]\b"
    r"|(?<=m)\s*(a\.?m?\.?s\.?l\.?|above (mean )?sea level)$|^\(0 ?- ?1\)$|^decimal[_ ]"
)

Unit = tuple[float, Mapping[str, int]]


def _product(tokens: list[tuple[str, str, str]]) -> tuple[float, Counter[str], int]:
    """Size and dimensions up to the next closing bracket, and the power written after that."""
    size, dimensions, sign = 1.0, Counter[str](), 1
    while tokens:
        operator, word, written = tokens.pop(0)
        power = int(written or 1)
        if word == ")":
            return size, dimensions, power
        if operator == "/" or word == "per":
            sign = -1  # and for all that follows, as in "mW/m2 sr"
        elif word or operator == "(":
            factor, parts, power = _product(tokens) if operator else (*_SYMBOLS[word], power)
            size *= float(factor) ** (sign * power)
            dimensions.update({name: sign * power * count for name, count in parts.items()})
    return size, dimensions, 1


def parse_unit(text: str) -> Unit | None:
    """A unit's size and dimensions, or None if it is not understood."""
    text = _ASIDES.sub("", text.strip().lower().translate(_LOOKALIKES))
    text = re.sub(r"(?:\^|\*\*)\(([-+]?\d+)\)", r"^\1", text.replace("d.u.", "du"))
    factor = 1.0
    if number := _FACTOR.match(text):  # as in TROPOMI's "1e-09 m"
        factor, text = float(number[1] or f"1e{number[2]}"), text[number.end() :]
    if _TOKEN.sub("", text).strip():
        return None
    try:
        size, dimensions, _ = _product(_TOKEN.findall(text))
    except (KeyError, ArithmeticError, RecursionError):
        return None
    if not 0 < factor * size < np.inf:
        return None
    return factor * size, {name: count for name, count in dimensions.items() if count}


def conversion_factor(variable: str, stated: str | None, wanted: str) -> float:
    """What to multiply by to get `wanted`. No stated unit means that it is already so."""
    if not stated or not stated.strip():
        return 1.0
    have, want = parse_unit(stated), parse_unit(wanted)
    if have is None or want is None or have[1] != want[1]:
        raise InputError(f"{variable} is in {stated!r}, which cannot be converted to {wanted!r}")
    return float(f"{have[0] / want[0]:.12g}")


def irradiance_factor(
    irradiance_unit: str | None, radiance_unit: str | None, wavelength_nm: Floats
) -> Floats | float:
    """What to multiply an irradiance by to get the radiance's unit times steradians."""
    if not irradiance_unit or not radiance_unit:
        return 1.0
    have, want = parse_unit(irradiance_unit), parse_unit(radiance_unit)
    if have is None and want is None:
        return 1.0  # such as counts: only their ratio matters
    if have is not None and want is not None:
        energy = want[1].get("energy", 0) - have[1].get("energy", 0)
        if {**have[1], "energy": 0} == {**want[1], "energy": 0}:
            return have[0] / want[0] * (_PHOTON_ENERGY_J_NM / wavelength_nm) ** energy
    raise InputError(
        f"radiance is in {radiance_unit!r} and irradiance in {irradiance_unit!r}; "
        "give the radiance in the irradiance's unit per steradian"
    )
