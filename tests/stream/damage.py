"""Seeded damage to bytes."""

import random


def damaged(data, count, seed=0):
    """Copies that are cut, flipped, overwritten, stretched or have a hole."""
    chance = random.Random(seed)
    for _ in range(count):
        at, size = chance.randrange(len(data)), chance.choice([1, 1, 2, 8, 100])
        yield chance.choice(
            [
                data[:at],
                data[:at] + bytes([data[at] ^ 1 << chance.randrange(8)]) + data[at + 1 :],
                data[:at] + chance.randbytes(size) + data[at + size :],
                data[:at] + chance.choice([b"\xff", b"\0", b"\xdd", b"["]) * size + data[at:],
                data[:at] + data[at + size :],
            ]
        )
