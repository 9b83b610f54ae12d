"""The log, the spool and the checkpoint: their samples, kills, damage and a full disk."""

import gzip
import resource
import tarfile
import tomllib
from contextlib import closing, contextmanager

import numpy as np
import pytest

from nodes import spool as spool_module
from nodes.spool import Spool
from stream_fusion import FusionError, InputError, Network, Plots
from stream_fusion.formats.checkpoint import (
    JOURNAL,
    Checkpoint,
    Record,
    describe_settings,
    read_checkpoint,
    read_journal,
    write_checkpoint,
)
from stream_fusion.formats.native_log import LOG, NativeLog, encode_record
from stream_fusion.formats.records import FileKind, RecordReader, RecordWriter
from stream_fusion.formats.wire.detections import decode_detections
from stream_fusion.formats.wire.journal import JournalEntry, encode_entry
from stream_fusion.mqtt.recorder import RotatingLog
from stream_fusion.worker.engine import build
from tests.damage import damaged
from tests.stream.samples import ADDRESSES, SAMPLES, SECONDS
from tests.stream.scene import NETWORK, START, TOPICS, as_message, rows

LOG_SAMPLE = (SAMPLES / "log-v1.sflog").read_bytes()
SPOOL_SAMPLE = (SAMPLES / "spool-v1.spool").read_bytes()
SETTINGS = describe_settings(Network.from_dict(tomllib.loads(NETWORK)), 1.0, "motion")


@contextmanager
def disk_full_at(size):
    """No file of this process can grow past a size. Python ignores the signal, so a write fails as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def read_log(folder, content):
    (folder / "log").write_bytes(content)
    return [step.time.tolist() if isinstance(step, Plots) else step for step in NativeLog(folder / "log")]


def read_spool(folder, content=None):
    if content is not None:
        for old in folder.glob("*.spool"):
            old.unlink()
        (folder / "00000001.spool").write_bytes(content)
    with closing(Spool(folder, 10**6)) as spool:
        held = []
        while len(spool.sessions) > 1:
            session = spool.sessions[0]
            held += [spool.read(seq) for seq in range(session.first, session.next)]
            spool.sessions.popleft()
        return spool.accepted, held


def read_state(folder, content):
    (folder / "checkpoint").write_bytes(content)
    return read_checkpoint(folder, SETTINGS)


def unpack_state(version, folder):
    with tarfile.open(SAMPLES / f"state-v{version}.tar.xz") as archive:
        for member in filter(tarfile.TarInfo.isfile, archive):
            (folder / member.name).write_bytes(archive.extractfile(member).read())


def small_checkpoint(folder, serial=0):
    write_checkpoint(folder, Checkpoint(SETTINGS, "w", serial, {}, [1], {"a": np.arange(50), "b": np.eye(3)}))
    return (folder / "checkpoint").read_bytes()


def test_the_log_sample_opens_also_compressed(tmp_path):
    steps = read_log(tmp_path, LOG_SAMPLE)
    assert sorted(time for step in steps if isinstance(step, list) for time in step) == [r[0] for r in rows(SECONDS)]
    assert steps[-1] == START + SECONDS
    assert read_log(tmp_path, gzip.compress(LOG_SAMPLE)) == steps


def test_the_second_log_sample_has_identities_and_says_that_they_were_not_used():
    log = NativeLog(SAMPLES / "log-v2.sflog")
    plots = Plots.concatenate([step for step in log if isinstance(step, Plots)])
    assert plots["address"].tolist() == [*ADDRESSES, ""] * 2 * SECONDS
    assert (log.anonymous, NativeLog(SAMPLES / "log-v1.sflog").anonymous) == (True, False)


def test_the_spool_sample_opens(tmp_path):
    accepted, held = read_spool(tmp_path, SPOOL_SAMPLE)
    assert accepted == 4 * SECONDS
    assert [decode_detections(message, "r1").until for message in held] == [START + n for n in (11, 12, 13, 14)]


@pytest.mark.parametrize(("version", "addresses"), [(1, [None] * 3), (2, ADDRESSES)])
def test_the_state_samples_open_and_go_on_tracking(stage, version, addresses):
    unpack_state(version, stage.folder)
    is_own = read_checkpoint(stage.folder, SETTINGS).build == build()
    stage.worker("--state", stage.folder, "--wait", 60)
    for node in ("r1", "r2"):
        some = [row for row in rows(20)[SECONDS * 8 :] if row[1] == node]
        stage.heard.publish(TOPICS.detections(node), as_message(some, until=START + 20, session="s", seq=2))
    frames = stage.frames(START + 20)
    assert list(frames) == [START + second for second in range(13 if is_own else 15, 21)]
    assert {tuple(track["track_id"] for track in tracks) for tracks in frames.values()} == {(1, 2, 3)}
    assert {track["address"] for track in frames[START + 20]} == set(addresses)
    assert stage.status(lambda status: status["frames"] == 20)["plots"]["fused"] == 160


def test_a_newer_version_is_refused(tmp_path):
    for read, sample in ((read_log, LOG_SAMPLE), (read_spool, SPOOL_SAMPLE), (read_state, small_checkpoint(tmp_path))):
        with pytest.raises(InputError, match=r"has version 9.*upgrade"):
            read(tmp_path, sample[:8] + b"\x09" + sample[9:])


def test_a_log_cut_anywhere_gives_all_but_its_last_record(tmp_path, caplog):
    (tmp_path / "whole").write_bytes(LOG_SAMPLE)
    with (tmp_path / "whole").open("rb") as file:
        reader = RecordReader(file, "whole", LOG)
        ends = [(reader.offset, record) for record in reader]
    for size in range(0, len(LOG_SAMPLE), 37):
        (tmp_path / "cut").write_bytes(LOG_SAMPLE[:size])
        with (tmp_path / "cut").open("rb") as file:
            assert list(RecordReader(file, "cut", LOG)) == [record for end, record in ends if end <= size]
    assert read_log(tmp_path, LOG_SAMPLE + bytes(5000)) == read_log(tmp_path, LOG_SAMPLE)
    assert "cut short" in caplog.text


def test_damage_is_refused_by_name_and_never_changes_a_value(tmp_path):
    checkpoint = small_checkpoint(tmp_path)
    times = {row[0] for row in rows(SECONDS)}
    checks = {
        read_log: (LOG_SAMPLE, lambda steps: all(set(step) <= times for step in steps if isinstance(step, list))),
        read_spool: (SPOOL_SAMPLE, lambda spool: all(message in SPOOL_SAMPLE for message in spool[1])),
        read_state: (checkpoint, lambda state: state.arrays["a"].sum() == 1225 and state.arrays["b"].sum() == 3),
    }
    for read, (sample, is_true) in checks.items():
        refused = 0
        for content in damaged(sample, 250):
            try:
                assert is_true(read(tmp_path, content))
            except InputError as error:
                assert str(tmp_path) in str(error)
                refused += 1
        assert refused > 150


@pytest.mark.filterwarnings("ignore:invalid escape")
def test_nonsense_under_right_checksums_is_refused_too(tmp_path):
    """As a faulty writer would leave it: each record in turn is damaged before its checksum is made."""
    checkpoint = small_checkpoint(tmp_path)
    for read, sample in ((read_log, LOG_SAMPLE), (read_spool, SPOOL_SAMPLE), (read_state, checkpoint)):
        kind, path, refused = FileKind("file", sample[:8], sample[8], ""), tmp_path / "rewritten", 0
        path.write_bytes(sample)
        with path.open("rb") as file:
            records = list(RecordReader(file, path, kind))
        for index, record in enumerate(records):
            for wrong in damaged(record[:200], 150 // len(records), index):
                path.unlink()
                with closing(RecordWriter(path, kind)) as writer:
                    for content in (*records[:index], wrong, *records[index + 1 :]):
                        writer.append(content)
                try:
                    read(tmp_path, path.read_bytes())
                except InputError:
                    refused += 1
        assert refused or read is read_log, "which leaves such a message out, with a warning"


def test_a_journal_is_followed_only_while_it_is_unbroken(tmp_path):
    for number, serials in enumerate([(4, 5, 6), (9, 10), (7,)], 1):
        with closing(RecordWriter(tmp_path / f"{number:08d}.journal", JOURNAL)) as writer:
            for serial in serials:
                writer.append(Record(serial, [], {}).encode())
    assert [record.serial for record in read_journal(tmp_path, 4)] == [5, 6, 7]
    with pytest.raises(InputError, match="it is missing"):
        read_checkpoint(tmp_path, SETTINGS)


def test_a_checkpoint_that_cannot_be_written_leaves_the_old_one(tmp_path):
    small_checkpoint(tmp_path, serial=1)
    with disk_full_at(500), pytest.raises(OSError, match="too large"):
        small_checkpoint(tmp_path, serial=2)
    assert read_checkpoint(tmp_path, SETTINGS).serial == 1
    assert [path.name for path in tmp_path.iterdir()] == ["checkpoint"]


@pytest.mark.parametrize("key", ["the hop", "max_speed", "--anonymous", "exclude"])
def test_changed_settings_are_named(tmp_path, key):
    small_checkpoint(tmp_path)
    with pytest.raises(InputError, match=f"{key} was {SETTINGS[key]} and is now 7"):
        read_checkpoint(tmp_path, SETTINGS | {key: 7})


def test_a_released_state_takes_the_settings_that_it_lacks_at_their_defaults(tmp_path):
    unpack_state(1, tmp_path)
    assert read_checkpoint(tmp_path, SETTINGS | {"--anonymous": True})
    with pytest.raises(InputError, match=r"nodes\.r1\.heading was 0\.0 and is now 90"):
        read_checkpoint(tmp_path, SETTINGS | {"nodes.r1.heading": 90})


def test_a_log_says_where_it_lacks_steps_and_refuses_to_run_two_runs_together(tmp_path, caplog):
    def write(*steps):
        with closing(RotatingLog(tmp_path, 1e6, 1e6)) as log:
            for index, run, until in steps:
                entry = JournalEntry("w", index, run, 1.0, "motion", Plots.empty(), until)
                log.append(encode_record(0, "journal", encode_entry(entry)))

    write((0, 1, 1.0), (1, 1, 2.0), (0, 1, 1.0), (4, 1, 5.0))
    assert list(NativeLog(tmp_path)) == [1, 2, 5]
    assert "missed 2 of the worker's steps" in caplog.text
    write((5, 2, 1.0))
    with pytest.raises(InputError, match=r"00000002\.sflog: time starts again"):
        list(NativeLog(tmp_path))


def test_a_recorder_counts_what_a_full_disk_lost_and_leaves_a_whole_file(tmp_path):
    with closing(RotatingLog(tmp_path, 1e6, 1e6)) as log:
        with disk_full_at(300):
            for letter in b"abcd":
                log.append(bytes([letter]) * 100)
        log.append(b"e")
    with (tmp_path / "00000001.sflog").open("rb") as file:
        assert [record[:1] for record in RecordReader(file, "", LOG)] == [b"a", b"b", b"e"]
    assert (log.written, log.lost) == (3, 2)


def test_a_spool_holds_in_memory_what_a_full_disk_does_not_take(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "DISK_RETRY", 0)
    messages = [bytes([letter]) * 100 for letter in b"abcde"]
    with closing(Spool(tmp_path, 10**6)) as spool:
        with disk_full_at(500):
            assert all(spool.add(message, 1) for message in messages[:4])
        assert "cannot be written" in spool.problem
        spool.add(messages[4], 1)
        assert spool.problem is None
        assert [spool.read(seq) for seq in range(5)] == messages
    assert read_spool(tmp_path) == (5, [*messages[:2], messages[4]])


def test_a_spool_s_files_go_as_they_are_acknowledged_and_its_totals_stay(tmp_path, monkeypatch):
    monkeypatch.setattr(spool_module, "SEGMENT_BYTES", 1000)
    with closing(Spool(tmp_path, 10**6)) as spool:
        for _ in range(30):
            spool.add(bytes(300), 2)
        with pytest.raises(FusionError, match="another node is already using"):
            Spool(tmp_path, 10**6)
        assert len(list(tmp_path.glob("*.spool"))) == 10
        spool.forget(30)
    assert len(list(tmp_path.glob("*.spool"))) == 1
    assert read_spool(tmp_path) == (60, [])
