"""AIS sentences and BaseStation lines, built from their specifications."""

from datetime import UTC, datetime
from functools import reduce
from types import SimpleNamespace

from stream_fusion import Plots
from stream_fusion.formats.reader import load_log
from stream_fusion.formats.reading import ReadOptions

START = 1683014400
"""2023-05-02 08:00 UTC."""
FERRY = 235009802


def checked(text):
    return f"{text}*{reduce(lambda total, char: total ^ ord(char), text, 0):02X}"


def sentences(*fields, number="", channel="A", talker="AIVDM"):
    """From pairs of a value and its bits. A text takes six bits to a character."""
    bits = "".join(
        "".join(f"{ord(char) & 63:06b}" for char in value.ljust(size // 6, "@"))
        if isinstance(value, str)
        else f"{round(value) % 2**size:0{size}b}"
        for value, size in fields
    )
    fill = -len(bits) % 6
    codes = [int((bits + "0" * fill)[at : at + 6], 2) for at in range(0, len(bits), 6)]
    payload = "".join(chr(code + (48 if code < 40 else 56)) for code in codes)
    parts = [payload[at : at + 60] for at in range(0, len(payload), 60)]
    return [
        "!" + checked(f"{talker},{len(parts)},{index},{number},{channel},{part},{fill * (index == len(parts))}")
        for index, part in enumerate(parts, 1)
    ]


def position(lat=50.8, lon=-1.1, mmsi=FERRY, kind=1, second=60, altitude=4095, **keywords):
    before = {18: [(0, 19)], 19: [(0, 19)], 9: [(altitude, 12), (0, 11)]}.get(kind, [(0, 23)])
    after = {
        18: [(0, 21), (second, 6), (0, 29)],
        19: [(0, 21), (second, 6), (0, 173)],
        9: [(0, 12), (second, 6), (0, 34)],
    }
    place = [(lon * 600_000, 28), (lat * 600_000, 27)]
    tail = after.get(kind, [(0, 21), (second, 6), (0, 25)])
    return sentences((kind, 6), (0, 2), (mmsi, 30), *before, *place, *tail, **keywords)[0]


def static(callsign, mmsi=FERRY, number=3, **keywords):
    """The two sentences of a class A ship."""
    return sentences(
        (5, 6), (0, 2), (mmsi, 30), (0, 32), (callsign, 42), ("A SHIP", 120), (0, 192), number=number, **keywords
    )


def static_b(callsign, mmsi=FERRY):
    return sentences((24, 6), (0, 2), (mmsi, 30), (1, 2), (0, 50), (callsign, 42), (0, 36))[0]


def base_station(time, mmsi=2320001):
    moment = datetime.fromtimestamp(time, UTC).timetuple()[:6]
    return sentences((4, 6), (0, 2), (mmsi, 30), *zip(moment, (14, 4, 5, 5, 6, 6), strict=True), (0, 90))[0]


def tagged(time, sentence, more="s:rx1,"):
    return f"\\{checked(f'{more}c:{time}')}\\{sentence}"


def message(time, kind=3, address="4CA2D6", callsign="", feet="", lat="", lon="", squawk="", ground="0"):
    stamp = "," if time is None else datetime.fromtimestamp(time, UTC).strftime("%Y/%m/%d,%H:%M:%S.%f")[:-3]
    return f"MSG,{kind},1,1,{address},1,{stamp},{stamp},{callsign},{feet},,,{lat},{lon},,{squawk},0,0,0,{ground}"


def read(folder, lines, network=None, encoding="utf-8", **options):
    (path := folder / "feed.log").write_bytes(
        lines if isinstance(lines, bytes) else "\r\n".join(lines).encode(encoding)
    )
    notes = []
    log = load_log(path, network, ReadOptions(**options), say=notes.append)
    plots = Plots.concatenate(list(log))
    return SimpleNamespace(
        plots=plots, times=(plots.time - START).tolist(), skipped=dict(log.skipped), notes=" | ".join(notes), log=log
    )
