"""Seeded damage to a file's bytes."""

import random

_AWKWARD = [b'"', b",", b";", b"\n", b"\r", b"\0", b"[", b"{", b"\\", b"\xff", b"-", b".", b"e999", b":", b"\\ud800"]


def damaged(content, count):
    """Copies that are cut short, or have bytes flipped, lost, repeated or put in."""
    chance = random.Random(count)
    for _ in range(count):
        copy = bytearray(content)
        for _ in range(chance.randint(1, 3)):
            at, span = chance.randint(0, len(copy)), chance.randint(1, 30)
            where, new = chance.choice(
                [
                    (slice(at, None), b""),
                    (slice(at, at + 1), chance.randbytes(1)),
                    (slice(at, at + span), b""),
                    (slice(at, at), copy[at : at + span] * chance.randint(1, 50)),
                    (slice(at, at), chance.choice(_AWKWARD) * chance.choice([1, 1, 500])),
                ]
            )
            copy[where] = new
        yield bytes(copy)
