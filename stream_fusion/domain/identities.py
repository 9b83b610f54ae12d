"""What a target calls itself, in the one spelling in which it is compared and written."""

import re
import unicodedata
from functools import lru_cache
from typing import Any

import numpy as np

IDENTITIES = {"address": 6, "mode_a": 4, "callsign": 16, "mmsi": 9}
"""Columns of text, with the most characters that each holds."""
FORMS = {
    "address": "six hex digits",
    "mode_a": "four octal digits",
    "callsign": "printable text",
    "mmsi": "nine digits",
}

_ABSENT = frozenset(["", "-", "--", "NA", "N/A", "#N/A", "<NA>", "NAN", "NULL", "NONE"])
_DIGITS = {
    "address": re.compile(r"(?:0X)?([0-9A-F]{1,6})"),
    "mode_a": re.compile(r"(?:0O|A)?([0-7]{1,4})"),
    "mmsi": re.compile(r"([0-9]{1,9})"),
}
_WHOLE_NUMBER = re.compile(r"([0-9]+)[.,]0+")
_LONGEST_VALUE = 100
"""Characters: far more than an identity with any padding."""


def identity(name: str, value: Any) -> str | None:
    """One value of a column of ``IDENTITIES``: empty where none is given, and None where it cannot be one.

    A number stands for its digits, since that is what a spreadsheet makes of "0421". Only an address of seven or
    eight digits, which cannot be hex, is taken as the decimal value of its 24 bits.
    """
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, bool | list | dict | tuple) or (isinstance(value, int) and value.bit_length() > 64):
        return None
    text = str(value)
    return _spelt(name, text) if len(text) <= _LONGEST_VALUE else None


def identity_column(name: str, values: Any) -> tuple[np.ndarray, list[Any]]:
    """A column of text from a flat sequence, and the values that cannot be identities. Those are left empty."""
    values = values.tolist() if hasattr(values, "tolist") else values
    if set(map(type, values)) == {str}:
        texts = list(map({value: identity(name, value) for value in set(values)}.get, values))
    else:
        texts = [identity(name, value) for value in values]
    wrong = [value for value, text in zip(values, texts, strict=True) if text is None] if None in texts else []
    return np.array([text or "" for text in texts] if wrong else texts, f"U{IDENTITIES[name]}"), wrong


@lru_cache(1 << 14)
def _spelt(name: str, text: str) -> str | None:
    # AIS pads with "@".
    text = " ".join(unicodedata.normalize("NFKC", text).upper().rstrip("@\0 ").split())
    if text in _ABSENT:
        return ""
    if whole := _WHOLE_NUMBER.fullmatch(text):
        text = whole[1]
    if name == "callsign":
        return text[: IDENTITIES[name]].rstrip() if text.isprintable() else None
    # '0421 and ="0421" are how a spreadsheet is told to keep zeros.
    text = text.removeprefix("=").strip("'\"")
    if name == "address" and re.fullmatch("[1-9][0-9]{6,7}", text):
        text = f"{int(text):X}"
    if not (digits := _DIGITS[name].fullmatch(text)):
        return None
    # An address or MMSI of zeros is what a transponder sends before it is set up.
    return digits[1].zfill(IDENTITIES[name]) if name == "mode_a" or digits[1].strip("0") else ""
