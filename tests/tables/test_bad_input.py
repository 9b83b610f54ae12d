import gzip
import io
import tracemalloc

import pytest

from stream_fusion import InputError, read_plots
from stream_fusion.formats.limits import MAX_COLUMNS, MAX_LINE_LENGTH, MAX_NESTING, MAX_NODES_IN_LOG
from stream_fusion.formats.tables import lines
from stream_fusion.formats.tables.columns import read_columns
from tests.damage import damaged
from tests.tables.test_dialects import JSON_LINES, SAME
from tests.tables.tools import CLEAN, EXPECTED, NETWORK, listed, read, read_live, save

BAD_ROWS = [
    (CLEAN, "1700000001,r9,1,2,3", r'node "r9" is not in the network \(it has r1, r2\)'),
    (CLEAN, "1700000001,,1,2,3", "the node is not given"),
    (CLEAN, "1700000001,r1,far,2,3", 'range "far" is not a number'),
    (CLEAN, "1700000001,r1,1_0,2,3", "not a number"),
    (CLEAN, "1700000001,r1,1.2.3,2,3", "not a number"),
    (CLEAN, "1700000001,r1,10\u00b2,2,3", "not a number"),
    (CLEAN, "1700000001,r1,1,2,high", 'altitude "high" is not a number'),
    (CLEAN, "1700000001,r1,\x1b[31m,2,3", r'range "\\x1b\[31m"'),
    (CLEAN, "1700000001,r1,-1,2,3", "range is -1, outside"),
    (CLEAN, "1700000001,r1,inf,2,3", "range is inf"),
    (CLEAN, "1700000001,r1,1,NaN,3", "azimuth has no value"),
    (CLEAN, "1700000001,r1,,,3", "it needs range and azimuth, or x and y"),
    (CLEAN, ",r1,1,2,3", "it has no time"),
    (CLEAN, "#N/A,r1,1,2,3", "it has no time"),
    (CLEAN, "#REF!,r1,1,2,3", 'time "#REF!"'),
    (CLEAN, "2023-11-14,r1,1,2,3", "ISO 8601 date and time"),
    (CLEAN, "2023-02-30T10:00:00Z,r1,1,2,3", "ISO 8601 date and time"),
    (CLEAN, "Total,,11575,292.5,", 'time "Total"'),
    (CLEAN, "1700000001,r1,1,2", "4 cells where the table has 5 columns"),
    (CLEAN, "1700000001,r1,1,5,2,3", "6 cells .* decimal comma"),
    (CLEAN, '1700000001,r1,1,2,"3', "quote .* not closed"),
    (JSON_LINES, '{"time": 1, "node": "r1", "range": 1', "not valid JSON"),
    (JSON_LINES, '{"time": 1, "node": "r1", "range": 1}', "no key for azimuth"),
    (JSON_LINES, '{"time": 1, "range": 1, "azimuth": 1}', "the node is not given"),
    (JSON_LINES, '{"time": 1, "node": "r1", "range": true, "azimuth": 1}', "true stands where a number"),
    (JSON_LINES, '{"time": [1], "node": "r1", "range": [1, 2], "azimuth": 1}', "lists differ in length"),
    (JSON_LINES, f'{{"time": {[1] * 100_001}, "x": 1, "y": 1}}', "lists are longer than the limit of 100,000"),
    (JSON_LINES, f'{{"time": {[1] * 90_000}, "x": {"1" * 500_000}, "y": 1}}', "a value is longer than the limit"),
    (JSON_LINES, "[1, 2]", "one JSON object"),
    (JSON_LINES, '{"a":' + "[" * MAX_NESTING + "]" * MAX_NESTING + "}", "nested deeper than the limit of 32"),
    (JSON_LINES, '{"a":' + "[" * 500_000, "nested deeper"),
]


@pytest.mark.parametrize(("table", "row", "problem"), BAD_ROWS, ids=[problem[:25] for *_, problem in BAD_ROWS])
def test_a_bad_row_is_named_and_costs_no_other(tmp_path, caplog, table, row, problem):
    *before, last = table.splitlines()
    content = "\n".join([*before, "", row, last])
    place = f"plots.csv, line {len(before) + 2}: "
    with pytest.raises(InputError, match=f"{place}.*{problem}"):
        read(tmp_path, content)

    log = read_plots(save(tmp_path, content), NETWORK, skip_bad_rows=True)
    (plots,) = log
    assert listed(plots) == EXPECTED
    assert plots.row.tolist() == [0, 1, 3]
    assert log.skipped == {"bad rows": 1}
    assert place in caplog.text


def test_two_stray_quotes_do_not_swallow_the_rows_between(tmp_path):
    content = 'time,x,y,note\n1,1,1,"5 inch\n2,2,2,\n3,3,3,6"\n'
    assert read(tmp_path, content, None, skip_bad_rows=True).time.tolist() == [2, 3]


@pytest.mark.parametrize("chunk", [1, 7, 64, 1 << 18])
def test_line_numbers_hold_across_chunks_and_cells_of_several_lines(tmp_path, monkeypatch, chunk):
    monkeypatch.setattr(lines, "CHUNK_BYTES", chunk)
    content = 'Tïtle\r\n\r\ntime,x,y,note\r\n1,1,1,"a\r\n\r\nb"\r\n2,2,?,\r\n3,3,3,\r\n4,4,!,'.encode("utf-16")
    with pytest.raises(InputError, match=r'line 7: y "\?" .*\n.*line 9: y "!" .*--skip-bad-rows'):
        read(tmp_path, content, None)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \n\n", "is empty"),
        ("Dear reader\nhello\n", "no table is found"),
        ("time,u,v\n1,2,3\n", "no column for range and azimuth among time, u, v"),
        ("time,range_rate,range_cables,azimuth\n", '--column range="range_cables":UNIT'),
        ("time,rnage,azimuth\n", '--column range="rnage"$'),
        ('[{"time": 1}]', "object 1: no key for range"),
        ('[{"time": 1, "x": 1, "y": 1},', "cut short after object 1"),
        ('[{"time": 1, "x": 1, "y": 1}, {"time": 2, "x', "object 2: not valid JSON: it is cut short"),
        ('[{"time": 1, "x": 1, "y": 1}, 5]', "object 2: .* stands where an object is needed"),
        ('[{"time": ' + "[" * 5000, "nested deeper than the limit"),
        (b"PK\x03\x04" + bytes(50), "zip archive cannot be read"),
        (b"\xd0\xcf\x11\xe0" + bytes(50), "save it as .xlsx"),
        (b"\xfd7zXZ" + bytes(50), "xz data is damaged"),
        (bytes(5000), "not in a known format"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-20], "gzip data is cut short"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-8] + bytes(8), "gzip data is damaged"),
        (CLEAN + "9" * (MAX_LINE_LENGTH + 1), "line 5: the line is longer than the limit of 1,048,576"),
        ("a," * MAX_COLUMNS, "more cells than the limit"),
        ("time,node,x,y\n" + "".join(f"1,n{n},1,1\n" for n in range(MAX_NODES_IN_LOG + 1)), "more node names"),
    ],
    ids=lambda value: ascii(value[:20]) if isinstance(value, str) else f"{len(value)} bytes",
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=f"plots.csv.*{message}"):
        read(tmp_path, content, None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"rnage": "a"}}, 'did you mean "range"'),
        ({"columns": {"range": "range:deg"}}, 'the unit "deg" is not known'),
        ({"columns": {"altitude": "Höhe"}}, 'there is no column "Höhe"'),
        ({"encoding": "rot13"}, "unknown encoding"),
        ({"decimal": ";"}, "decimal mark"),
        ({"node": "r9"}, 'node "r9" is not in the network'),
        ({"date": "yesterday"}, "YYYY-MM-DD"),
    ],
)
def test_a_bad_option_is_named(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CLEAN, **options)


@pytest.mark.parametrize("filler", [b"9", b'a","\n', b"title\n", b'"x\n'])
@pytest.mark.parametrize("header", [b"", CLEAN.encode()], ids=["", "header"])
def test_a_small_file_that_unpacks_hugely_is_refused_in_little_memory(tmp_path, header, filler):
    path = save(tmp_path, gzip.compress(header) + gzip.compress(filler * (1 << 18)) * 2000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError):
            read_plots(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def read_as_log(path, network, skip):
    for plots in read_plots(path, network, skip_bad_rows=skip):
        plots.check()


def read_as_feed(path, network, skip):
    for plots in read_live(io.BytesIO(path.read_bytes()), network, on_bad_row=str.encode):
        plots.check()


def read_as_columns(path, network, skip):
    read_columns(path, ("time", "range"), texts=["node"], skip_bad_rows=skip)


@pytest.mark.parametrize(
    "name",
    [
        "clean",
        "gzip",
        "utf-16",
        "thousands points",
        "extra columns",
        "iso",
        "date column",
        "json lines",
        "json messages",
    ],
)
def test_damage_gives_valid_plots_or_a_refusal(tmp_path, name):
    content, outcomes = SAME[name], set()
    for number, copy in enumerate(damaged(content if isinstance(content, bytes) else content.encode(), 120)):
        for reader in (read_as_log, read_as_feed, read_as_columns):
            try:
                reader(save(tmp_path, copy), NETWORK if number % 2 else None, number % 3 == 0)
                outcomes.add("read")
            except InputError as error:
                assert not str(error).startswith("plot "), "a faulty plot was let through"
                assert str(error).replace("\n", "").isprintable()
                outcomes.add("refused")
    assert outcomes == {"read", "refused"}
