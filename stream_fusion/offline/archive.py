"""An archive: many independent recordings, each with outputs of its own and a receipt once they are whole."""

import hashlib
import json
import os
import re
from collections import Counter
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.formats.outputs.files import STANDARD_OUTPUT, Staging, kind_of, remove_partials
from stream_fusion.formats.outputs.targets import UDP
from stream_fusion.formats.sources import STANDARD_INPUT, list_files
from stream_fusion.offline.job import Job, run_job
from stream_fusion.offline.run import Summary

NAME = "{name}"
"""In an output's path, it stands for the name of each recording."""
RECEIPT_VERSION = 1


@dataclass(frozen=True)
class Recording:
    name: str
    job: Job
    release: str
    """The version of stream-fusion that planned the work."""


@dataclass(frozen=True)
class Outcome:
    """It has a summary or an error."""

    name: str
    summary: Summary | None = None
    error: FusionError | None = None
    notes: tuple[str, ...] = ()


def is_per_recording(output: str) -> bool:
    return NAME in output or output.endswith(("/", os.sep)) or os.path.isdir(output)


def plan(whole: Job) -> list[Recording]:
    """One job for each of ``whole.logs``. Paths become absolute, since a worker has a working folder of its own."""
    if STANDARD_INPUT in whole.logs:
        raise InputError("standard input cannot be one of an archive's recordings; save it to a file")
    tracks = [_pattern(output, "tracks.csv") for output in whole.tracks]
    labels = whole.labels and _pattern(whole.labels, "labels.csv")
    picture = whole.picture and _pattern(whole.picture, "png")
    report = whole.report and _pattern(whole.report, "html")
    release = version("stream-fusion")

    def recording(name: str, log: Path) -> Recording:
        job = replace(
            whole,
            logs=(str(log),),
            tracks=tuple(pattern.replace(NAME, name) for pattern in tracks),
            labels=labels and labels.replace(NAME, name),
            picture=picture and picture.replace(NAME, name),
            report=report and report.replace(NAME, name),
        )
        return Recording(name, job, release)

    return [recording(name, log) for name, log in _named([Path(os.path.abspath(log)) for log in whole.logs]).items()]


def is_finished(recording: Recording) -> bool:
    """Whether the outputs are those that this input, network, set of options and release have given before."""
    try:
        return json.loads(_receipt_path(recording.job).read_bytes()) == _receipt(recording.job, _fingerprint(recording))
    except (OSError, ValueError, RecursionError, InputError):
        return False


def track_recording(recording: Recording) -> Outcome:
    """Track one recording and write its receipt. It is safe to run again, also after a kill."""
    job, notes = recording.job, list[str]()
    try:
        if (own := version("stream-fusion")) != recording.release:
            raise FusionError(f"a worker has stream-fusion {own}, not {recording.release}; install the same on all")
        fingerprint = _fingerprint(recording)
        for path in job.files:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        _receipt_path(job).unlink(missing_ok=True)
        summary = run_job(job, notes.append)
        with Staging() as staging:
            staging.open(_receipt_path(job)).write(f"{json.dumps(_receipt(job, fingerprint))}\n".encode())
        for path in (*job.files, str(_receipt_path(job))):
            remove_partials(path)
    except (FusionError, OSError) as error:
        failure = error if isinstance(error, FusionError) else FusionError(str(error))
        return Outcome(recording.name, error=failure, notes=tuple(notes))
    return Outcome(recording.name, summary, notes=tuple(notes))


def _pattern(output: str, ending: str) -> str:
    is_stream = output.startswith(UDP) or output == STANDARD_OUTPUT
    if is_stream or not (is_per_recording(output) or not kind_of(output)):
        raise InputError(
            f"{output}: in an archive each recording has outputs of its own; "
            f"give a folder, or a path with {NAME} in it such as 'out/{NAME}.{ending}'"
        )
    return os.path.abspath(output if NAME in output else os.path.join(output, f"{NAME}.{ending}"))


def _named(logs: list[Path]) -> dict[str, Path]:
    """A recording is named after its file, without the ending. Folders and then endings set equal names apart."""
    root = Path(os.path.commonpath([log.parent for log in logs]))

    def names(log: Path) -> list[str]:
        stem = log.name if log.is_dir() else Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", log.name)).stem
        folders = log.parent.relative_to(root).parts
        return [stem, "-".join([*folders, stem]), "-".join([*folders, log.name])]

    choices = [names(log) for log in logs]
    counts = [Counter(name.casefold() for name in level) for level in zip(*choices, strict=True)]
    named: dict[str, Path] = {}
    for log, own in zip(logs, choices, strict=True):
        name = next((name for name, count in zip(own, counts, strict=True) if count[name.casefold()] == 1), own[-1])
        if name in named:
            raise InputError(f'{named[name]} and {log} would both be called "{name}"; give each once, or rename one')
        named[name] = log
    return named


def _receipt_path(job: Job) -> Path:
    first = Path(job.files[0])
    return first.with_name(f".{first.name}.done")


def _receipt(job: Job, fingerprint: str) -> dict[str, object]:
    sizes = {os.path.basename(path): os.path.getsize(path) for path in job.files}
    return {"version": RECEIPT_VERSION, "fingerprint": fingerprint, "sizes": sizes}


def _fingerprint(recording: Recording) -> str:
    """Of all that decides the outputs. Inputs count by size and time of change, since an archive is large."""
    job = recording.job
    try:
        inputs = [
            (str(path), stat.st_size, stat.st_mtime_ns) for path in list_files(job.logs) for stat in [path.stat()]
        ]
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    settings = job.settings
    flags = [name for name, value in vars(settings).items() if value is True]
    facts = (recording.release, inputs, job.network, settings.hop, settings.model or "motion", job.reading, *flags)
    return hashlib.sha256(ascii(facts).encode()).hexdigest()
