"""Latitudes and longitudes, as they are written on a map."""


def degree_words(value_deg: float, hemispheres: str) -> str:
    """A longitude (with "EW") or a latitude (with "NS")."""
    value_deg = (value_deg + 180) % 360 - 180
    return f"{abs(value_deg):g}°{hemispheres[int(value_deg < 0)] if value_deg % 180 else ''}"
