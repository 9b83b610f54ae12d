"""stream-fusion track"""

from __future__ import annotations

import atexit
import gc
import os
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from stream_fusion.cli.options import anonymous_option, hop_option, smooth_option
from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.shell.log_options import log_options
from stream_fusion.view.options import map_options

if TYPE_CHECKING:
    from stream_fusion.offline.job import Job


@click.command()
@click.argument("logs", nargs=-1, required=True, metavar="LOG...")
@click.option("--network", "network_file", metavar="FILE", help="The network file.  [default: drafted from the logs]")
@click.option(
    "--out",
    "tracks",
    multiple=True,
    metavar="TARGET",
    help="Where the tracks go: a .csv, .jsonl, .parquet, .geojson, .kml or .ast (CAT062) file, "
    "udp://HOST:PORT for CAT062, or - for CSV on standard output. Can be repeated.",
)
@click.option("--labels", metavar="FILE", help="Write each plot's track to this CSV.")
@click.option("--plot", "picture", metavar="FILE.png", help="Draw the plots and the tracks.")
@click.option("--report", metavar="FILE.html", help="Write the page of stream-fusion view as one file, to send on.")
@map_options
@hop_option
@click.option("--model", type=click.Choice(["motion", "line"]), help="The model to fit.  [default: motion]")
@smooth_option
@anonymous_option
@click.option("--threads", type=click.IntRange(1), metavar="N", help="Threads for the fit.  [default: all cores]")
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Track each LOG by itself, N at a time, with Dask.")
@click.option("--scheduler", metavar="ADDRESS", help="Track each LOG by itself, on this Dask cluster.")
@log_options
def command(
    network_file: str | None, jobs: int | None, scheduler: str | None, reading: dict[str, Any], **options: Any
) -> None:
    """Track recorded logs, with no broker.

    A LOG is a table (CSV, JSON, .xlsx, Parquet), ASTERIX, a packet capture or the folder of a recorded run,
    compressed or not. Several are merged by time.

    If --out is a folder or has {name} in it, each LOG is a recording by itself and gets its own outputs. Running
    the same command again then does only those that are not finished.
    """
    from stream_fusion.formats.network_file import load_network
    from stream_fusion.formats.reading import ReadOptions
    from stream_fusion.offline.archive import is_per_recording
    from stream_fusion.offline.job import Job
    from stream_fusion.offline.run import Settings
    from stream_fusion.shell.progress import interrupt_on_terminate

    if jobs and scheduler:
        raise click.UsageError("give --jobs for this machine or --scheduler for a cluster, not both")
    chart, report = options.pop("chart"), options["report"]
    if not (options["tracks"] or report):
        raise click.UsageError("give --out for the tracks, --report for a page that shows them, or both")
    if report and not (is_per_recording(report) or jobs or scheduler or report.lower().endswith((".html", ".htm"))):
        raise InputError(f"{report}: the report is a web page; give a file name that ends in .html")
    if not (report or chart.is_plain):
        raise click.UsageError("--map and --tiles go under the picture of --report")
    options["reporter"] = partial(_report, chart)
    settings = Settings(**{name: options.pop(name) for name in vars(Settings())})
    network, inputs = (load_network(network_file), [network_file]) if network_file else (None, [])
    job = Job(network=network, settings=settings, reading=ReadOptions(**reading), draw=_drawing, **options)
    atexit.register(gc.freeze)  # or the exit would spend a quarter of a short run on collecting all of numba
    with interrupt_on_terminate():
        if jobs or scheduler or any(map(is_per_recording, job.tracks or [report])):
            _track_archive(job, inputs, jobs, scheduler)
        else:
            _track_together(job, inputs)


def _drawing(path: str, network: Any) -> Any:
    from stream_fusion.view.drawing import TrackDrawing

    return TrackDrawing(path, network)


def _report(chart: Any, first_log: str, network: Any, notes: list[str]) -> Any:
    from stream_fusion.view.recording import Recording

    return Recording(first_log, network, chart, notes)


def _track_together(job: Job, inputs: list[str]) -> None:
    from stream_fusion.formats.outputs.files import refuse_overwriting
    from stream_fusion.formats.sources import list_files
    from stream_fusion.offline.job import run_job
    from stream_fusion.shell.progress import Progress, say

    refuse_overwriting(job.files, [*inputs, *list_files(job.logs)])
    with Progress() as progress:
        summary = run_job(job, say, progress)
    say("\n".join(summary.lines()))


def _track_archive(whole: Job, inputs: list[str], jobs: int | None, scheduler: str | None) -> None:
    from dataclasses import replace

    from stream_fusion.formats.outputs.files import refuse_overwriting
    from stream_fusion.formats.outputs.targets import format_of
    from stream_fusion.offline.archive import is_finished, plan, track_recording
    from stream_fusion.offline.dask_cluster import track_on_dask
    from stream_fusion.shell.progress import Progress, count_of, describe_skipped, say

    threads = whole.settings.threads or (1 if scheduler else max(1, (os.cpu_count() or 1) // (jobs or 1)))
    recordings = plan(replace(whole, settings=replace(whole.settings, threads=threads)))
    for target in recordings[0].job.tracks:
        format_of(target, whole.network)
    refuse_overwriting([path for each in recordings for path in each.job.files], [*inputs, *whole.logs])
    waiting = [recording for recording in recordings if not is_finished(recording)]
    is_parallel = waiting and (scheduler or (jobs or 1) > 1)
    errors = []
    with Progress() as progress:
        advance = progress.stage("Recordings", len(waiting))
        for outcome in track_on_dask(waiting, jobs, scheduler, say) if is_parallel else map(track_recording, waiting):
            summary = outcome.summary
            result = [summary.brief(), *describe_skipped(summary.skipped)] if summary else [f"failed: {outcome.error}"]
            say("\n".join(f"{outcome.name}: {line}" for line in [*outcome.notes, *result]))
            errors += [outcome.error] if outcome.error else []
            advance(1)
    done, before = len(waiting) - len(errors), len(recordings) - len(waiting)
    say(
        f"{count_of(len(recordings), 'recording')}: "
        f"{done:,} tracked, {before:,} finished before, {len(errors):,} failed"
    )
    if errors:
        kind = InputError if all(isinstance(error, InputError) for error in errors) else FusionError
        raise kind(f"{count_of(len(errors), 'recording')} failed; the same command again does only what is left")
