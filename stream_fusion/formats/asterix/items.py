"""The numbers in the data items of many records."""

import numpy as np

from stream_fusion.domain.arrays import Bools, Floats, Ints
from stream_fusion.formats.asterix.layouts import Layout
from stream_fusion.formats.asterix.sizes import ABSENT, Octets


class Items:
    """Those of records with one layout. Each method gives a value for every record."""

    def __init__(self, layout: Layout, octets: Octets, starts: Ints) -> None:
        self.octets = octets
        self.places: dict[str, Ints] = {}
        """Where each item starts that any record has."""
        self._count = len(starts)
        layout.ends(octets, starts, self.places)

    def __len__(self) -> int:
        return self._count

    def has(self, number: str) -> Bools:
        return self.places[number] != ABSENT if number in self.places else np.zeros(self._count, bool)

    def code(self, number: str, size: int, offset: int = 0) -> Ints:
        """Some octets of an item as an unsigned number, or ``ABSENT``."""
        if number not in self.places:
            return np.full(self._count, ABSENT)
        at = self.places[number]
        return np.where(at == ABSENT, ABSENT, self.octets.unsigned(at + offset, size))

    def flagged(self, number: str, mask: int, offset: int = 0) -> Bools:
        """Whether the item is there, and one of these bits is set in its octet."""
        octet = self.code(number, 1, offset)
        return (octet != ABSENT) & (octet & mask > 0)

    def unsigned(self, number: str, size: int, unit: float, offset: int = 0) -> Floats:
        """NaN where the item is absent."""
        code = self.code(number, size, offset)
        return np.where(code == ABSENT, np.nan, code * unit)

    def signed(self, number: str, bits: int, unit: float, offset: int = 0) -> Floats:
        """The lowest ``bits`` of the fewest octets that hold them, as a two's complement number."""
        code, half = self.code(number, (bits + 7) // 8, offset), 1 << bits - 1
        return np.where(code == ABSENT, np.nan, ((code + half & 2 * half - 1) - half) * unit)

    def pair(self, number: str, size: int, unit: float) -> tuple[Floats, Floats]:
        """Two signed numbers of ``size`` octets: x and y, or latitude and longitude."""
        return self.signed(number, 8 * size, unit), self.signed(number, 8 * size, unit, size)


def either(*choices: Floats) -> Floats:
    """For each record, the first value that is not NaN."""
    chosen = choices[0]
    for other in choices[1:]:
        chosen = np.where(np.isnan(chosen), other, chosen)
    return chosen
