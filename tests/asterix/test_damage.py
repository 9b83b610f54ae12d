"""Cut and damaged input: a result or an ``InputError``, with bounded work and memory."""

import io
import itertools
import random
import tracemalloc
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.asterix.decoder import Decoder
from stream_fusion.formats.asterix.framing import datagram_blocks
from stream_fusion.formats.asterix.reader import is_asterix, read_asterix
from stream_fusion.formats.asterix.repeats import Repeats
from tests.asterix import building
from tests.asterix.building import GPS_HEADER, MAY_2, cat001, cat002, cat010, cat034, cat048, network_of, read

BLOCKS = [
    octets
    for time in range(86397, 86404, 3)
    for octets in (
        cat048(time, more={6: b"\1\0", 7: b"\xc0ab", 10: b"\1" + bytes(8), 20: b"\x80\0\7", 28: b"\5\x08abc"}),
        cat034(time, more={5: b"\2\0", 6: b"\x84abc", 11: bytes(range(8))}),
        cat001(time, sic=2),
        cat001(None, sic=2),
        cat002(time, 90, sic=2),
        cat010(time, {5: bytes(range(8)), 11: b"\1\0"}, sic=3),
        building.cat020(time, {4: bytes(range(8)), 13: bytes(7), 19: b"\x20ab"}, sic=4),
        *(building.cat021(edition, time, sic=sic) for sic, edition in enumerate(building.EDITIONS, 5)),
        building.block(62, b"\x80\7\1"),
    )
]
DATAGRAM = building.udp(b"".join(BLOCKS))
FILES = {
    "raw": b"".join(BLOCKS),
    "final": b"".join(map(building.final, BLOCKS)),
    "oradis": b"".join(map(building.oradis, BLOCKS)),
    "gps": GPS_HEADER + b"".join(map(building.gps, BLOCKS)),
    "pcap": building.capture((MAY_2, octets) for octets in BLOCKS),
    "pcapng": building.pcapng(
        [
            (0, MAY_2, building.ipv6(DATAGRAM)),
            (0, MAY_2, building.ipv4(DATAGRAM[:80], more=True)),
            (0, MAY_2, building.ipv4(DATAGRAM[80:], offset=80)),
        ],
        [(101, 6)],
    ),
}
NETWORK = network_of(a={"sac": 7, "sic": 1}, b={"sac": 7, "sic": 2}, c={"sac": 7, "sic": 3, "lat": 0, "lon": 11})


def damaged(octets, rng):
    octets = bytearray(octets)
    for _ in range(rng.choice([1, 2, 10])):
        at, size = rng.randrange(len(octets)), rng.choice([1, 1, 2, 4, 30])
        new = rng.choice([rng.randbytes(size), bytes(size), b"\xff" * size, b"\1" * size, b""])
        octets[at : at + rng.choice([size, size, 0])] = new
        octets = octets or bytearray(1)
    return bytes(octets[: rng.choice([len(octets), rng.randrange(len(octets))])])


@pytest.mark.parametrize("kind", FILES)
def test_damaged_files(kind):
    rng, plots = random.Random(kind), 0
    for _ in range(100):
        if is_asterix(octets := damaged(FILES[kind], rng)):
            with suppress(InputError):
                found = read(octets, rng.choice([None, NETWORK]))
                found.plots.check()
                plots += len(found.plots)
    assert plots > 100


@pytest.mark.parametrize("kind", ["raw", "final", "pcap"])
def test_a_file_cut_anywhere_gives_only_plots_of_the_whole(kind):
    def places(plots):
        return set(np.nan_to_num(plots["range"]) + np.nan_to_num(plots["lat"]))

    whole = places(read(FILES[kind]).plots), len(read(FILES[kind]).plots)
    counts = []
    for end in range(200, len(FILES[kind]), 19):
        plots = read(FILES[kind][:end]).plots
        assert places(plots) <= whole[0]
        counts.append(len(plots))
    assert counts == sorted(counts) and counts[-1] >= whole[1] - 1


def test_damaged_datagrams():
    rng, skipped = random.Random(1), Counter()
    decoder = Decoder(NETWORK, None, skipped, lambda text: None)
    arrivals = []
    for index in range(2500):
        datagram = b"".join(map(rng.choice([bytes, building.oradis]), rng.sample(BLOCKS, 3)))
        arrivals.append((MAY_2 + index / 10, damaged(datagram, rng), False))
    bounds = [*range(100), *range(100, 2501, 400)]
    plots = Plots.concatenate(
        [decoder.decode(datagram_blocks(arrivals[first:last], skipped)) for first, last in itertools.pairwise(bounds)]
    )
    plots.check()
    assert len(plots) > 100 and skipped["damaged blocks"] > 100


def test_noise_is_not_asterix():
    rng = random.Random(2)
    assert not any(is_asterix(rng.randbytes(size)) for size in [0, 1, 5, 50, 500, 5000, 65536] * 8)


@pytest.mark.parametrize("filler", [b"\0", b"\xff", b"\x30\x07" + b"\xff" * 30])
def test_a_stretch_of_filler_is_passed_and_counted(filler):
    found = read(
        b"".join(map(cat048, range(20))) + filler * (200_000 // len(filler)) + b"".join(map(cat048, range(20, 40)))
    )
    assert found.times == list(range(40))
    assert found.skipped


def test_memory_does_not_grow_with_the_file(monkeypatch):
    monkeypatch.setattr(Repeats, "REMEMBERED", 200)
    monkeypatch.setattr("stream_fusion.formats.asterix.scanner.CHUNK", 30_000)
    file = io.BytesIO(b"".join(cat048(index / 8, more={27: b"\xc8" + bytes(199)}) for index in range(5000)))
    batches = read_asterix(file, "log", network=None, date=None, skipped=Counter(), note=print)
    tracemalloc.start()
    try:
        held = [tracemalloc.get_traced_memory()[0] for _ in itertools.islice(batches, 20)]
    finally:
        tracemalloc.stop()
    assert len(held) == 20
    assert max(held[10:]) < max(held[:10]) + 100_000
