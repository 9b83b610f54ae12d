"""Kernels that read and write the plain numbers of a CSV. Cell by cell in Python, that costs as much as tracking."""

import numpy as np

from stream_fusion.em.jit import lean

NUMBER, TEXT, SKIPPED = range(3)
"""What to do with a column that is read."""
CHOICE = -1
"""In place of a written column's decimals: its values number the texts."""
LONGEST_NUMBER = 20
"""Characters of a written number, with its sign, point and comma."""
EXACT_BELOW = 2.0**51
"""Up to here, a rounded float times its power of ten gives back the very digits."""

_POWERS = 10.0 ** np.arange(19)
_COMMA, _NEWLINE, _POINT, _MINUS, _QUOTE, _ZERO = b',\n.-"0'
_PAIRS = np.frombuffer("".join(f"{pair:02}" for pair in range(100)).encode(), np.uint8)
_ONE, _TWO, _TEN, _HUNDRED = np.array([1, 2, 10, 100], np.uint64)
"""Unsigned, which divides faster, and spares an index the test for a negative."""


@lean.kernel
def read_rows(data: np.ndarray, kinds: np.ndarray, numbers: np.ndarray, texts: np.ndarray) -> bool:
    """Fill ``numbers[column, row]`` and ``texts[column, row, letter]``, each counting its own columns.

    Every line of ``data`` must be ended. False at the first thing that is not plain; the caller then reads slowly.
    """
    at = 0
    for row in range(numbers.shape[1]):
        number = text = 0
        for column, kind in enumerate(kinds):
            start = at
            while data[at] != _COMMA and data[at] != _NEWLINE:
                if data[at] == _QUOTE or data[at] == 0:
                    return False
                at += 1
            if (data[at] == _NEWLINE) != (column == len(kinds) - 1):
                return False
            if kind == NUMBER:
                numbers[number, row] = _read_number(data, start, at)
                if numbers[number, row] == np.inf:
                    return False
                number += 1
            elif kind == TEXT:
                if at - start > texts.shape[2]:
                    return False
                for letter in range(at - start):
                    texts[text, row, letter] = data[start + letter]
                text += 1
            at += 1
    return True


@lean.inlined
def _read_number(data: np.ndarray, start: int, stop: int) -> float:
    """NaN for an empty cell, and infinity for any but a short decimal.

    Digits and power of ten are both exact, so their quotient is the nearest float (Clinger's fast path).
    """
    if start == stop:
        return np.nan
    first = start + 1 if data[start] == _MINUS else start
    if stop - first >= len(_POWERS):
        return np.inf
    digits, point = 0, stop
    for at in range(first, stop):
        if _ZERO <= data[at] <= _ZERO + 9:
            digits = 10 * digits + int(data[at]) - _ZERO
        elif data[at] == _POINT and point == stop and first < at < stop - 1:
            point = at
        else:
            return np.inf
    if first == stop or digits > 2**53:
        return np.inf
    value = digits / _POWERS[max(stop - point - 1, 0)]
    return -value if first > start else value


@lean.kernel
def write_rows(values: np.ndarray, decimals: np.ndarray, texts: np.ndarray, ends: np.ndarray, out: np.ndarray) -> int:
    """Write ``values[column, row]``, and return the length. NaN is left empty. Text k begins at ``ends[k]``."""
    at = 0
    for row in range(values.shape[1]):
        for column in range(len(values)):
            value = values[column, row]
            if decimals[column] == CHOICE:
                for letter in range(ends[int(value)], ends[int(value) + 1]):
                    out[at] = texts[letter]
                    at += 1
            elif abs(value) < np.inf:
                at = _write_number(value, decimals[column], out, at)
            out[at] = _COMMA
            at += 1
        out[at - 1] = _NEWLINE
    return at


@lean.inlined
def _write_number(value: float, decimals: int, out: np.ndarray, at: int) -> int:
    if value < 0:
        out[at] = _MINUS
        at += 1
    size = abs(value) * _POWERS[decimals] + 0.5
    length = decimals + 1
    while size >= _POWERS[length]:
        length += 1
    point = at + length - decimals
    end = point + 1 + decimals
    _write_digits(_write_digits(np.uint64(size), out, point + 1, end), out, at, point)
    if not decimals:
        return point
    out[point] = _POINT
    while end > point + 2 and out[end - 1] == _ZERO:
        end -= 1
    return end


@lean.inlined
def _write_digits(number: np.uint64, out: np.ndarray, start: int, stop: int) -> np.uint64:
    """Fill ``out[start:stop]`` with a number's last digits, two at a time, and return the number without them."""
    first, place = np.uint64(start), np.uint64(stop)
    while place > first + _ONE:
        pair, place = _TWO * (number % _HUNDRED), place - _TWO
        out[place], out[place + _ONE] = _PAIRS[pair], _PAIRS[pair + _ONE]
        number //= _HUNDRED
    if place > first:
        out[first] = _PAIRS[_TWO * (number % _TEN) + _ONE]
        number //= _TEN
    return number
