"""Seeded damage to bytes."""

import random

_AWKWARD = [*(bytes([byte]) for byte in b'",;\n\r\0\1[{\\\xff\xdd-.:'), b"e999", b"\\ud800"]


def damaged(content, count, seed=0):
    """Copies that are cut short, or have bits flipped, or bytes overwritten, lost, repeated or put in."""
    chance = random.Random(seed)
    for _ in range(count):
        copy = bytearray(content)
        for _ in range(chance.choice([1, 1, 1, 2, 3])):
            at, span = chance.randrange(max(len(copy), 1)), chance.choice([1, 1, 2, 8, 30, 100])
            where, new = chance.choice(
                [
                    (slice(at, None), b""),
                    (slice(at, at + 1), bytes(byte ^ 1 << chance.randrange(8) for byte in copy[at : at + 1])),
                    (slice(at, at + span), chance.randbytes(span)),
                    (slice(at, at + span), b""),
                    (slice(at, at), copy[at : at + span] * chance.randint(1, 50)),
                    (slice(at, at), chance.choice(_AWKWARD) * chance.choice([1, span, 500])),
                ]
            )
            copy[where] = new
        yield bytes(copy)
