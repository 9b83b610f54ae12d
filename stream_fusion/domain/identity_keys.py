"""Identities as the integers that the tracker compares, and back. No identity is 0, so a number's key is one more.

A callsign of up to 8 bytes, as those of aircraft and ships are, is its own key. A longer one has a second word.
"""

import numpy as np

from stream_fusion.domain.arrays import Ints, Records

WORDS = 5
"""Of one plot or track: its address, Mode A code, callsign, MMSI and the rest of its callsign."""
_NUMBERS = {"address": (0, 16, 6), "mode_a": (1, 8, 4), "mmsi": (3, 10, 9)}
"""The word, the base and the digits of each."""
_CALLSIGN = [2, 4]
_DIGITS = np.array([ord(digit) for digit in "0123456789ABCDEF"], np.uint32)


def fill_keys(keys: Ints, name: str, texts: np.ndarray) -> None:
    """Write the keys of a column of normalised identities into the rows of ``keys``."""
    if name == "callsign":
        try:
            packed = texts.astype("S16")
        except UnicodeEncodeError:
            packed = np.strings.encode(texts, "utf-8").astype("S16")
        keys[:, _CALLSIGN] = packed.view("<i8").reshape(-1, 2)
        return
    word, base, digits = _NUMBERS[name]
    characters = texts.astype(f"U{digits}").view(np.uint32).reshape(-1, digits)
    values = _DIGITS.searchsorted(characters) @ base ** np.arange(digits - 1, -1, -1)
    keys[:, word] = np.where(characters[:, 0], values + 1, 0)


def fill_texts(tracks: Records, keys: Ints) -> None:
    """Write the identities of these keys into the tracks' columns."""
    if keys.any():
        for name in ("callsign", *_NUMBERS):
            tracks[name] = _texts_of(keys, name)


def _texts_of(keys: Ints, name: str) -> np.ndarray:
    if name == "callsign":
        packed = np.ascontiguousarray(keys[:, _CALLSIGN], "<i8").view("S16")[:, 0]
        try:
            return packed.astype("U16")
        except UnicodeDecodeError:
            return np.strings.decode(packed, "utf-8", "ignore")
    word, base, digits = _NUMBERS[name]
    key = keys[:, word, None]
    characters = _DIGITS[(key - 1) // base ** np.arange(digits - 1, -1, -1) % base] * (key > 0)
    return characters.view(f"U{digits}")[:, 0]
