"""Mode S addresses, Mode A codes and callsigns, between their bits and their text."""

import re
import string
from collections.abc import Callable

import numpy as np

from stream_fusion.domain.arrays import Ints
from stream_fusion.domain.identities import IDENTITIES
from stream_fusion.formats.asterix.sizes import ABSENT

CALLSIGN_LENGTH = 8
_SIX_BITS = {ord(char) & 63: char for char in string.ascii_uppercase + string.digits + " "} | {0: " "}
"""ICAO's alphabet: the lowest six bits of ASCII. Some transponders fill with zeros."""
_FORMS = {"address": "[0-9A-F]{6}", "mode_a": "[0-7]{4}", "callsign": f"[A-Z0-9 ]{{1,{CALLSIGN_LENGTH}}}"}


def _callsign(code: int) -> str:
    """One with a character outside the alphabet is garbled, and no callsign."""
    text = "".join(_SIX_BITS.get(code >> shift & 63, "?") for shift in range(6 * CALLSIGN_LENGTH - 6, -1, -6))
    return "" if "?" in text else text.strip()


SPELLINGS: dict[str, Callable[[int], str]] = {
    "address": lambda code: f"{code:06X}" if code else "",
    "mode_a": lambda code: f"{code:04o}",
    "callsign": _callsign,
}


def as_texts(identity: str, codes: Ints) -> np.ndarray:
    distinct, index = np.unique(codes, return_inverse=True)
    texts = ["" if code == ABSENT else SPELLINGS[identity](code) for code in distinct.tolist()]
    return np.array(texts, f"U{IDENTITIES[identity]}")[index]


def as_octets(identity: str, text: str) -> bytes:
    """Empty for a text that the bits cannot hold."""
    if not re.fullmatch(_FORMS[identity], text):
        return b""
    if identity == "callsign":
        return int("".join(f"{ord(char) & 63:06b}" for char in text.ljust(CALLSIGN_LENGTH)), 2).to_bytes(6)
    return bytes.fromhex(text) if identity == "address" else int(text, 8).to_bytes(2)
