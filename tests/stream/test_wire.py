"""Messages: both encodings, the limits, and damage."""

import json
import tracemalloc
from contextlib import suppress

import msgpack
import numpy as np
import pytest

from stream_fusion import Frame, InputError, Plots
from stream_fusion.domain.frames import CLUSTERED, CONFIRMED, LABEL, NODE_ESTIMATE, TRACK
from stream_fusion.formats.limits import MAX_MESSAGE_BYTES, MAX_NESTING, MAX_PLOTS_PER_MESSAGE
from stream_fusion.formats.track_fields import TrackFields
from stream_fusion.formats.wire.codec import decode, encode
from stream_fusion.formats.wire.detections import Ack, decode_ack, decode_detections, encode_ack, encode_detections
from stream_fusion.formats.wire.frames import FrameAssembler, FrameEncoder
from stream_fusion.formats.wire.journal import JournalEntry, decode_entry, encode_entry
from stream_fusion.formats.wire.pieces import Joiner, cut
from stream_fusion.formats.wire.status import encode_status
from tests.damage import damaged
from tests.stream.rig import Rig, network

STYLES = ("msgpack", "json")
EXAMPLE = {
    "session": "9f2c",
    "seq": 41,
    "until": 12.5,
    "time": [12.1, 12.3],
    "range": [900, 1410.5],
    "azimuth": [10.2, 47],
}


def why_refused(payload):
    try:
        return decode_detections(payload, "a").fault
    except InputError as error:
        return str(error)


@pytest.mark.parametrize("style", STYLES)
def test_both_encodings_give_the_same_plots_and_unknown_keys_are_ignored(style):
    message = decode_detections(encode(EXAMPLE | {"altitude": [None, 30], "colour": {"of": ["sky"]}}, style), "a")
    assert (message.session, message.seq, message.until, message.fault) == ("9f2c", 41, 12.5, None)
    np.testing.assert_array_equal(message.plots["range"], [900, 1410.5])
    np.testing.assert_array_equal(message.plots["altitude"], [np.nan, 30])


NAMED = {"lat": [50.5, 51], "lon": -1, "z": [None, 2], "sensor_heading": 90, "address": "4ca7b5", "mode_a": [421, None]}


@pytest.mark.parametrize("style", STYLES)
def test_the_optional_columns_pass_through_a_message_a_node_and_the_journal(style):
    plain = decode_detections(encode({"time": [1, 2], "callsign": ["", "Öresund 1"]} | NAMED, style), "a")
    assert (plain.fault, plain.note) == (None, None)
    sent = decode_detections(encode_detections(plain.plots), "a").plots
    entry = decode_entry(encode_entry(JournalEntry("w", 0, 1, 1.0, "motion", sent, None, anonymous=True), style))
    expected = NAMED | {"address": "4CA7B5", "mode_a": ["0421", ""], "z": [np.nan, 2], "callsign": ["", "ÖRESUND 1"]}
    assert (entry.anonymous, entry.plots.optional.keys()) == (True, expected.keys())
    for name, values in expected.items():
        np.testing.assert_array_equal(entry.plots[name], values)


@pytest.mark.parametrize("extra", [{"z": "high"}, {"lat": 91, "lon": 0}, {"z": [1, 2, 3]}, {"mmsi": {"of": "ship"}}])
def test_an_optional_value_that_makes_no_sense_costs_no_plot_and_is_told(extra):
    rig = Rig("a")
    rig.send("a", [0.1, 0.2], until=1.0, **extra)
    rig.send("a", until=2.0, **extra)
    assert (rig.closed, rig.ledger("a"), rig.intake.reports) == (2, {"fused": 2}, [])
    assert next(iter(extra)) in rig.notice("a", "unusable")


def test_lat_and_lon_are_refused_where_the_network_is_not_on_the_earth():
    rig = Rig("a")
    rig.send("a", [0.1, 0.2], x=[None, 1], lat=50, lon=0, until=1.0)
    assert rig.ledger("a") == {"fused": 1, "rejected": 1}
    assert "[origin]" in rig.intake.reports[0]["reason"]


def test_scalars_stand_for_one_plot_or_for_all():
    assert len(decode_detections(b'\xef\xbb\xbf {"time": 1, "x": 2, "y": 3}\n', "a").plots) == 1
    assert decode_detections(b'{"time": 1, "x": [2, 4], "y": [3, 5]}', "a").plots.time.tolist() == [1, 1]


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "empty"),
        (b"hello", "neither a msgpack map nor JSON"),
        (b"[1, 2]", "must be a map"),
        (b"\x81\xa1a", "not valid msgpack"),
        (b"{}", "no plots"),
        (b'{"v": 2, "until": 1}', "version 2"),
        (b'{"until": NaN}', '"until" must be a time'),
        (b'{"until": 1, "session": "s", "seq": -1}', '"seq" must be a whole number'),
        (b'{"until": 1, "session": "\\ud800", "seq": 1}', '"session" must be text'),
        (b'{"range": 1, "azimuth": 2}', '"time"'),
        (b'{"time": 1, "range": 1}', "needs range and azimuth, or x and y"),
        (b'{"time": [1, 2], "x": [1], "y": [1, 2]}', "differ in length"),
        (b'{"time": "12", "x": 1, "y": 1}', '"time" must be a number'),
        (b'{"time": 1, "lat": "50N", "lon": 1}', '"lat" must be a number'),
        (b'{"time": 1, "lat": 95, "lon": 1}', "lat is 95"),
        (b'{"time": 1, "x": true, "y": 1}', '"x" must be a number'),
        (b'{"time": 1, "x": [[1]], "y": 1}', "flat list"),
        (b'{"time": 1, "range": -5, "azimuth": 1}', "range is -5"),
        (b'{"time": 1e999, "x": 1, "y": 1}', "time is inf"),
        (b'{"time": 1' + b"0" * 400 + b', "x": 1, "y": 1}', '"time" must hold numbers'),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(payload, reason):
    assert reason in why_refused(payload)


@pytest.mark.parametrize("style", STYLES)
def test_the_limits_are_exact(style):
    def nested(levels):
        return encode({"until": 1, "deep": json.loads("[" * (levels - 1) + "]" * (levels - 1))}, style)

    def plots(count):
        return encode({"time": [1] * count, "x": 1, "y": 1}, style)

    assert why_refused(nested(MAX_NESTING)) is None
    assert "nested" in why_refused(nested(MAX_NESTING + 1))
    assert why_refused(plots(MAX_PLOTS_PER_MESSAGE)) is None
    assert f"{MAX_PLOTS_PER_MESSAGE:,}" in why_refused(plots(MAX_PLOTS_PER_MESSAGE + 1))
    assert "bytes; the limit" in why_refused(encode({"until": 1, "pad": " " * MAX_MESSAGE_BYTES}, style))


@pytest.mark.parametrize(
    "payload",
    [
        b'{"a":' + b"[" * 90_000,
        b'{"a":[' + b"[]," * 3_000_000 + b"0]}",
        b"\x81\xa1a" + b"\x91" * 90_000,
        b"\x81\xa1a" + b"\xdd\x00\x01\x00\x00" * 20_000,
        b"\x81\xa1a\xdd\xff\xff\xff\xff",
        b"\x81\xa1a\xdc\x00\x40" + (b"\xdc\xff\xff" + b"\x90" * 0xFFFF) * 0x40,
    ],
    ids=range(6),
)
def test_a_small_message_cannot_claim_much_memory(payload):
    tracemalloc.start()
    try:
        assert why_refused(payload)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("style", STYLES)
def test_damaged_detections_never_stop_the_intake_and_are_all_accounted_for(style):
    rig = Rig("a")
    for seq, keys in enumerate([NAMED, {"first": 0, "kind": "replay", "after": 3.0, "end": True}, {"session": None}]):
        for payload in damaged(encode(EXAMPLE | keys | {"seq": seq}, style), 700, seq):
            rig.intake.receive("a", payload)
            rig.wait(0.25)
    for report in rig.intake.reports:
        assert decode(encode(report, style))["reason"]
    rig.wait(100)
    assert rig.intake.accounts["a"].rejected_messages > 1000
    assert "pending" not in rig.ledger("a")


def frame(number, count):
    tracks, plots = np.zeros(count, TRACK), np.zeros(count * 8, CLUSTERED)
    tracks["track_id"], tracks["status"], tracks["altitude"] = range(count), np.arange(count) % 2 * CONFIRMED, np.nan
    for array, names in ((tracks, ("x", "y", "vx", "vy", "covariance", "last_seen")), (plots, ("time", "x", "y"))):
        for name in names:
            array[name] = np.random.default_rng(0).normal(0, 1e6, array[name].shape)
    empty = np.zeros(0, LABEL), np.zeros(3, NODE_ESTIMATE)
    return Frame(number, float(number), tracks, np.ones((count, 3), bool), plots, *empty)


@pytest.mark.parametrize("style", STYLES)
def test_a_large_frame_is_split_and_joined_again(style):
    encoder = FrameEncoder(network(), style)
    wholes = []
    for messages in (list(make([frame(7, 2500)], 1, 6)) for make in (encoder.tracks, encoder.clusters)):
        assert len(messages) == 3
        assert max(map(len, messages)) < 1e6
        assert b"NaN" not in messages[0] or style == "msgpack"
        *early, whole = map(FrameAssembler().add, map(decode, messages))
        assert early == [None, None]
        wholes.append(whole)
    assert [row["track_id"] for row in wholes[0]["tracks"]] == list(range(1, 2500, 2))
    assert [row["track_id"] for row in wholes[0]["tentative"]] == list(range(0, 2500, 2))
    assert len(wholes[1]["plots"]["x"]) == 20000


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("room", [3000, 20_000])
def test_no_part_is_larger_than_the_room_whatever_the_names(style, room):
    sensors, large = network(["Северная" * 8, "b", "c"]), frame(2**40, 120)
    large.tracks["callsign"], large.plots["track_id"], large.plots["posterior"] = "Ж" * 16, 2**40, 0.1234
    for topic in ("tracks", "clusters"):
        parts, (one,) = (
            list(getattr(FrameEncoder(sensors, style, size), topic)([large], 1, 6)) for size in (room, 10**7)
        )
        assert room / 2 < max(map(len, parts)) <= room
        assert [*map(FrameAssembler().add, map(decode, parts))][-1] == decode(one)


@pytest.mark.parametrize("style", STYLES)
def test_a_status_of_many_nodes_comes_in_parts(style):
    status = {"online": True, "nodes": {f"Узел {number}": {"state": "live", "x": 0.5} for number in range(300)}}
    parts = encode_status(status, 2000, style)
    assert max(map(len, parts)) <= 2000
    assert {name: node for part in map(decode, parts) for name, node in part["nodes"].items()} == status["nodes"]
    assert all((part["online"], part["parts"]) == (True, len(parts)) for part in map(decode, parts))


@pytest.mark.parametrize("style", STYLES)
def test_pieces_give_their_message_whole_or_not_at_all(style):
    message, joiner = np.random.default_rng(0).bytes(9000), Joiner()
    pieces = cut(message, 2000, style)
    assert max(map(len, pieces)) <= 2000
    heard = [*pieces[:2], *pieces[3:], *pieces[:-1], b"{}", *pieces]
    assert list(filter(None, map(joiner.add, heard))) == [b"{}", message]
    for wrong in damaged(pieces[-1], 300):
        assert [*map(joiner.add, [*pieces[:-1], wrong])][-1] in (None, wrong, message)


@pytest.mark.parametrize("style", STYLES)
def test_a_track_on_the_wire_is_the_track_of_every_other_output(style):
    one = frame(1, 9)
    one.tracks["altitude"][3], one.tracks["covariance"][5, 1, 2], one.seen_by[1:5, :2] = 70.0, np.nan, False
    one.seen_by[3], one.extra["slope"] = False, np.array([np.inf, 1.5, -2.0] * 3)
    message = decode(next(FrameEncoder(network(), style).tracks([one], 1, None)))
    records = TrackFields(network()).records(one, tentative=True)
    assert (message["tentative"], message["tracks"]) == (records[::2], records[1::2])


def test_a_frame_s_bytes_do_not_depend_on_its_batch():
    encoder, frames = FrameEncoder(network(), "msgpack"), [frame(1, 3), frame(2, 0), frame(3, 5)]
    for make in (encoder.tracks, encoder.clusters):
        assert list(make(frames, 1, 0)) == [next(make([one], 1, one.number - 1)) for one in frames]


def test_the_assembler_drops_repeats_and_counts_what_it_missed():
    assembler = FrameAssembler()
    heard = [
        (1, 5, None),
        (1, 6, 5),
        (1, 5, None),
        (1, 6, 5),
        (1, 9, 8),
        (1, 2000, 9),
        (2, 5, None),
        (1, 2000, 9),
        (2, 6, 5),
    ]
    messages = [
        {"run": run, "frame": number, "previous": before, "part": 0, "parts": 1} for run, number, before in heard
    ]
    given = [(whole["run"], whole["frame"]) for whole in map(assembler.add, messages) if whole]
    assert given == [(1, 5), (1, 6), (1, 9), (1, 2000), (2, 5), (2, 6)]
    assert assembler.missed == 2


@pytest.mark.parametrize("style", STYLES)
def test_a_journal_entry_keeps_every_digit(style):
    plots = Plots.from_columns({"time": [0.1, 1 / 3], "node": ["b", "a"], "x": 3, "y": 4, "altitude": [np.nan, 1e-9]})
    back = decode_entry(encode_entry(JournalEntry("w", 0, 1, 1.0, "motion", plots, None), style)).plots
    np.testing.assert_array_equal(back.values, plots.values)
    assert [back.names[code] for code in back.node] == ["b", "a"]


def test_damage_to_the_worker_s_messages_gives_a_clear_error_or_a_valid_value():
    plots = Plots.from_columns({"time": [1, 2], "x": 3, "y": 4, "z": 1, "mmsi": "7"}, "a")
    samples = {
        decode_ack: encode_ack(Ack("w", "s", 3, 2, 19, 1), "msgpack"),
        decode_entry: encode_entry(JournalEntry("w", 0, 1, 1.0, "motion", plots, 2.0)),
        lambda payload: FrameAssembler().add(decode(payload)): next(
            FrameEncoder(network(), "json").tracks([frame(1, 1)], 1, 0)
        ),
    }
    for parse, sample in samples.items():
        parsed = 0
        for payload in damaged(sample, 1500):
            with suppress(InputError):
                parsed += parse(payload) is not None
        assert 0 < parsed < 1000
    assert msgpack.unpackb(samples[decode_ack])["v"] == 1
