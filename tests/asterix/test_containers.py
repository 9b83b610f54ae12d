"""The same blocks in every wrapping give the same plots."""

import struct

import pytest

from stream_fusion.domain.errors import InputError
from stream_fusion.formats.asterix.reader import is_asterix
from tests.asterix.building import (
    GPS_HEADER,
    MAY_2,
    block,
    capture,
    cat048,
    ethernet,
    final,
    frame,
    gps,
    ipv4,
    ipv6,
    oradis,
    pcap,
    pcapng,
    read,
    record048,
    udp,
)

TIMES = [100 + index / 4 for index in range(30)]
BLOCKS = [cat048(time) for time in TIMES]
DATED = [MAY_2 + time for time in TIMES]
TAG, IP = b"\x81\0\0\7", b"\x08\0"
COOKED = struct.pack(">HHH8x", 2, 1, 6)
LOST = "bytes that are not part of a whole block"

RECORDERS = {
    "raw": (b"", lambda octets, time: octets),
    "final": (b"", final),
    "oradis": (b"", oradis),
    "gps": (GPS_HEADER, gps),
    "gps with a header of text": (b"Recorded at the site".ljust(2200), gps),
    "gps without its header": (b"", gps),
}
LINKS = {
    "ethernet with padding": (1, frame),
    "vlan": (1, lambda octets: ethernet(ipv4(udp(octets)), TAG + IP)),
    "two vlan tags": (1, lambda octets: ethernet(ipv4(udp(octets)), b"\x88\xa8\0\1" + TAG + IP)),
    "checksum": (1 | 0x24000000, lambda octets: frame(octets) + b"\x30\0\4\x80"),
    "ipv6": (1, lambda octets: ethernet(ipv6(udp(octets)), b"\x86\xdd")),
    "oradis": (1, lambda octets: frame(oradis(octets))),
    "llc": (1, lambda octets: ethernet(b"\x80\x80\3" + octets, (len(octets) + 3).to_bytes(2))),
    "cooked": (113, lambda octets: COOKED + IP + ipv4(udp(octets))),
    "cooked with vlan": (113, lambda octets: COOKED + TAG + IP + ipv4(udp(octets))),
    "cooked 2": (276, lambda octets: IP + bytes(18) + ipv4(udp(octets))),
    "loopback": (0, lambda octets: b"\2\0\0\0" + ipv4(udp(octets))),
    "bare ip": (101, lambda octets: ipv4(udp(octets))),
}


def recorded(kind, blocks=BLOCKS):
    header, wrap = RECORDERS[kind]
    return header + b"".join(wrap(octets, 100) for octets in blocks)


@pytest.mark.parametrize("kind", RECORDERS)
@pytest.mark.parametrize("count", [1, 2, 30])
def test_recorders(kind, count):
    found = read(recorded(kind, BLOCKS[:count]))
    assert (found.times, found.skipped) == (TIMES[:count], {})


@pytest.mark.parametrize("kind", ["final", "oradis"])
def test_several_blocks_in_one_frame(kind):
    assert read(recorded(kind, [b"".join(BLOCKS[:10]), b"".join(BLOCKS[10:])])).times == TIMES


@pytest.mark.parametrize("kind", RECORDERS)
def test_a_long_run_of_other_categories_at_the_start(kind):
    found = read(recorded(kind, [block(62, b"\x80\7\1" + bytes(700))] * 100 + BLOCKS))
    assert (found.times, found.skipped) == (TIMES, {"blocks of CAT062": 100})


def test_blocks_so_long_that_only_one_is_whole_at_the_start():
    times = [100 + index / 128 for index in range(600)]
    records = [record048(time, more={27: b"\xc8" + bytes(199)}) for time in times]
    found = read(b"".join(block(48, *records[first : first + 200]) for first in (0, 200, 400)))
    assert (found.times, found.skipped) == (times, {})


def test_many_blocks_of_many_records_with_damage_and_padding_among_them():
    blocks = [block(48, *(record048(100 + first + step / 8) for step in range(first % 7 + 1))) for first in range(99)]
    expected = [time for index, octets in enumerate(blocks) if index != 50 for time in read(octets).times]
    blocks[20], blocks[50] = block(48, blocks[20][3:], bytes(2)), block(48, blocks[50][3:-1])
    assert read(b"".join(blocks)).times == expected
    found = read(capture((100, octets) for octets in blocks))
    assert (found.times, found.skipped) == (expected, {"damaged blocks": 1})


def test_the_longest_block_and_padding_inside_one():
    longest = block(48, *(record048(100 + index / 128) for index in range(5957)))
    found = read(longest + block(48, record048(200), bytes(3)))
    assert (len(found.times), found.skipped) == (5958, {})


@pytest.mark.parametrize("kind", RECORDERS)
def test_a_last_block_cut_short_keeps_its_whole_records(kind):
    octets = recorded(kind, [*BLOCKS, block(48, record048(120), record048(121))])
    found = read(octets[: octets.index(record048(121)) + 5])
    assert (found.times, found.skipped) == ([*TIMES, 120], {"blocks cut short": 1})


@pytest.mark.parametrize("kind", RECORDERS)
@pytest.mark.parametrize("place", [0, 10])
@pytest.mark.parametrize("header", [b"\x30\0\0", b"\x30\0\x70", b"\x30\xff\xff", b"\x15\0\x70", b"\x3e\0\x70"])
def test_reading_goes_on_after_a_damaged_length(kind, place, header):
    found = read(recorded(kind, [*BLOCKS[:place], header + BLOCKS[place][3:], *BLOCKS[place + 1 :]]))
    assert found.times == TIMES[:place] + TIMES[place + 1 :]
    assert found.skipped == {LOST: len(RECORDERS[kind][1](BLOCKS[0], 100))}


def test_a_recording_that_begins_inside_a_block():
    found = read(recorded("raw")[5:])
    assert (found.times, found.skipped) == (TIMES[1:], {LOST: len(BLOCKS[0]) - 5})


def test_a_raw_recording_behind_an_unknown_header():
    blocks = [cat048(time) for time in range(200)]
    found = read(b"x" * 2200 + b"".join(blocks))
    assert (found.times, found.skipped) == (list(range(200)), {LOST: 2200})


def test_a_dump_of_datagrams_with_stray_bytes():
    found = read(b"".join(octets + bytes.fromhex("4002200ae5186c86") for octets in BLOCKS))
    assert found.times == TIMES


@pytest.mark.parametrize("kind", LINKS)
def test_link_layers(kind):
    link_type, wrap = LINKS[kind]
    found = read(pcap(zip(DATED, map(wrap, BLOCKS), strict=True), link_type))
    assert (found.times, found.skipped, found.notes) == (DATED, {}, "")


@pytest.mark.parametrize("order", "<>")
def test_byte_orders_and_nanoseconds(order):
    found = read(pcap(zip(DATED, map(frame, BLOCKS), strict=True), order=order, nano=True))
    assert (found.times, found.notes) == (DATED, "")


def test_pcapng_with_unlike_interfaces_and_sections():
    wraps = frame, LINKS["cooked"][1]
    packets = [(index % 2, DATED[index], wraps[index % 2](octets)) for index, octets in enumerate(BLOCKS)]
    interfaces = (1, 9), (113, 3)
    swapped = [(1 - index, time, packet) for index, time, packet in packets[10:]]
    found = read(pcapng(packets[:10], interfaces) + pcapng(swapped, interfaces[::-1], order=">"))
    assert (found.times, found.skipped, found.notes) == (DATED, {}, "")


@pytest.mark.parametrize("version", [4, 6])
def test_fragments_are_put_together_in_any_order(version):
    def fragment(offset, end):
        piece, more = datagram[offset:end], end is not None
        if version == 4:
            return ipv4(piece, offset=offset, more=more)
        return ipv6(struct.pack(">BxHI", 17, offset | more, 1) + piece, 44)

    datagram = udp(b"".join(BLOCKS))
    packets = [fragment(320, None), fragment(0, 160), fragment(160, 320), fragment(0, 160)]
    found = read(pcap(((MAY_2 + 100, packet) for packet in packets), 101))
    assert (found.times, found.skipped) == (DATED, {"datagrams with a fragment missing": 1})


def test_other_traffic_in_a_capture_is_counted():
    packets = [frame(BLOCKS[0]), ethernet(ipv4(bytes(20), protocol=6)), ethernet(bytes(28), b"\x08\6"), frame(b"hello")]
    packets += [b"\1\2", frame(BLOCKS[1][:3] + b"\xff" * 11)]
    assert read(pcap((MAY_2 + 100, packet) for packet in packets)).skipped == {
        "packets that are not UDP": 2,
        "datagrams that are not ASTERIX": 1,
        "damaged packets": 1,
        "damaged blocks": 1,
    }


def test_a_packet_past_the_snapshot_length_keeps_its_whole_records():
    found = read(pcap([(MAY_2 + 100, frame(block(48, record048(100), record048(101), record048(102)))[:-4])]))
    assert (found.times, found.skipped) == ([MAY_2 + 100, MAY_2 + 101], {"blocks cut short": 1})


def test_other_protocols_that_start_like_a_block_give_no_plots():
    found = read(capture([(MAY_2 + 100, BLOCKS[0]), (MAY_2 + 100, b"\x30\x82\x01" + record048(101, sic=9) * 3)]))
    assert (found.times, found.skipped) == (DATED[:1], {"datagrams that are not ASTERIX": 1})


def test_captures_cut_short_or_damaged():
    packets = list(zip(DATED, map(frame, BLOCKS), strict=True))
    for octets in (pcap(packets), pcapng([(0, *packet) for packet in packets])):
        found = read(octets[:-30])
        assert (found.times, found.skipped["packets cut short"]) == (DATED[:-1], 1)
        found = read(octets + b"\xff" * 100)
        assert (found.times, found.skipped) == (DATED, {"bytes after damage to the capture file": 100})


def test_a_capture_without_asterix_says_what_it_holds():
    with pytest.raises(InputError, match=r"no plots.*not ASTERIX: 1"):
        read(capture([(MAY_2, b"hello")]))
    with pytest.raises(InputError, match="unknown link type 127"):
        read(pcap([(MAY_2, b"hello")], 127))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "gbk"]
)
@pytest.mark.parametrize("rows", [0, 3, 4000])
def test_text_is_not_taken_for_asterix(encoding, rows):
    text = '"Время";азимут\n' + "".join(f'{row}0;"ж0я"\n' for row in range(rows))
    assert not is_asterix(text.encode(encoding)[:65536])
