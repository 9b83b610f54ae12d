"""Latitudes and longitudes as charts and aeronautical publications print them."""

import re

_NUMBER = r"\d{1,7}(?:[.,]\d+)?"
_MARKS = "\u00b0\u00ba\u02da'\"\u2019\u201d\u2032\u2033\u00b4:"
_ANGLE = re.compile(rf"([-+A-Z]?)\s*({_NUMBER}(?:[\s{_MARKS}-]+{_NUMBER}){{0,2}})[\s{_MARKS}]*([A-Z]?)", re.ASCII)
_HEMISPHERES = {"lat": ("N", "S"), "lon": ("E", "W")}
_DIGITS_OF_DEGREES = {"lat": {4: 2, 6: 2}, "lon": {4: 2, 5: 3, 6: 2, 7: 3}}
"""By the number of digits before the point, where minutes and seconds are run together with the degrees."""


def parse_degrees(text: str, axis: str) -> float:
    """``axis`` is "lat" or "lon". Raises ``ValueError`` with the cause."""
    found = _ANGLE.fullmatch(text.strip().upper().replace("\u2212", "-"))
    if not found or (found[1] and found[3]):
        example = '"41 18 02.5 N" or "411802.5N"' if axis == "lat" else '"2 06 07.4 E" or "0020607.4E"'
        raise ValueError(f"write decimal degrees, or degrees, minutes and seconds such as {example}")
    sign, (positive, negative) = found[1] or found[3], _HEMISPHERES[axis]
    if sign not in ("", "+", "-", positive, negative):
        raise ValueError(f"its letter must be {positive} or {negative}")
    parts = re.findall(_NUMBER, found[2].replace(",", "."))
    if len(parts) == 1 and sign.isalpha():
        parts = _taken_apart(parts[0], axis)
    if any("." in part for part in parts[:-1]) or any(float(part) >= 60 for part in parts[1:]):
        raise ValueError("minutes and seconds must be below 60, and only the last part can have a fraction")
    size = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -size if sign in ("-", negative) else size


def _taken_apart(number: str, axis: str) -> list[str]:
    whole = len(number.partition(".")[0])
    if whole not in _DIGITS_OF_DEGREES[axis]:
        return [number]
    starts = [0, *range(_DIGITS_OF_DEGREES[axis][whole], whole, 2)]
    return [number[start:end] for start, end in zip(starts, [*starts[1:], None], strict=True)]
