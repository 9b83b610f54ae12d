"""Both formats under damage, and through the commands."""

from contextlib import suppress

import pandas as pd
import pytest
from click.testing import CliRunner

from stream_fusion import Network
from stream_fusion.cli.main import main
from stream_fusion.domain.errors import InputError
from tests.damage import damaged
from tests.positions.lines import START, base_station, checked, message, position, read, static, static_b, tagged

SHIPS = [*static("MXYZ7"), static_b("2ABC3", 7), base_station(START), "$" + checked("GNZDA,080001,02,05,2023,00,00")]
SHIPS += [
    tagged(START + second, position(50.8 + second * 5e-5, -1.1 + mmsi % 2 / 50, mmsi, kind))
    for second in range(0, 200, 10)
    for mmsi, kind in ((235009802, 1), (7, 18))
]
FLIGHT = [message(START, 1, callsign="RYR1427"), message(START, 6, squawk="0271")]
FLIGHT += [message(START + second, feet=9000, lat=f"{50.7 + second / 1000:.5f}", lon=-1) for second in range(40)]


@pytest.mark.parametrize("lines", [SHIPS[:12], FLIGHT[:8]], ids=["AIS", "BaseStation"])
def test_damage_gives_sound_plots_or_a_refusal(tmp_path, lines):
    whole, count = read(tmp_path, lines).plots, 0
    for content in damaged("\n".join(lines).encode(), 300):
        with suppress(InputError):
            plots = read(tmp_path, content).plots
            plots.check()
            count += len(plots)
            # Only AIS has a checksum.
            assert "mmsi" not in whole.optional or set(plots["lat"]) <= set(whole["lat"])
    assert count > 900


def test_any_payload_with_a_right_checksum_is_read_or_counted(tmp_path):
    payloads = [line.split(",")[-2] for line in (position(), position(kind=9), base_station(START), static_b("A"))]
    alphabet = [chr(code + (48 if code < 40 else 56)) for code in range(64)]
    lines = [
        "!" + checked(f"AIVDM,1,1,,A,{(kind + payload[1:6] + filler * 99)[:size]},{size % 6}")
        for kind in alphabet[:28]
        for payload, filler in zip(payloads, "0wW5", strict=True)
        for size in (0, 1, 5, 7, 12, 19, 20, 23, 28, 90)
    ]
    for stamped in (lines, [tagged(START + 2 * index, line) for index, line in enumerate(lines)]):
        found = read(tmp_path, [*stamped, tagged(START, position())])
        found.plots.check()
        assert len(found.plots) + sum(found.skipped.values()) == len(lines) + 1


def test_init_convert_and_track(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    logs = ["ships.nmea", "flights.sbs"]
    for name, lines in zip(logs, (SHIPS, FLIGHT), strict=True):
        (tmp_path / name).write_text("\n".join(lines))
    for command in (
        ["init"],
        ["convert", "--out", "plots.csv"],
        ["track", "--network", "network.toml", "--out", "t.csv"],
    ):
        result = CliRunner().invoke(main, [*command, *logs], catch_exceptions=False)
        assert result.exit_code == 0, result.output
    assert {node.name: node.kind for node in Network.load("network.toml").nodes} == {
        "ais": "reports",
        "adsb": "reports",
    }
    plots = pd.read_csv("plots.csv")
    assert plots.groupby(["node", "callsign"]).size().to_dict() == {
        ("adsb", "RYR1427"): 40,
        ("ais", "2ABC3"): 20,
        ("ais", "MXYZ7"): 20,
    }
    tracks = pd.read_csv("t.csv").groupby("track_id").last()
    assert sorted(tracks["callsign"]) == ["2ABC3", "MXYZ7", "RYR1427"]
