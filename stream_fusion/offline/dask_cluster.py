"""Running an archive's recordings on Dask."""

from __future__ import annotations

import logging
import signal
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from typing import Any

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.offline.archive import Outcome, Recording, track_recording
from stream_fusion.shell.progress import signal_handled

LOOPBACK = "127.0.0.1"
CONNECT_SECONDS = 15
"""A scheduler that is up answers in far less."""


def track_on_dask(
    recordings: Sequence[Recording], jobs: int | None, scheduler: str | None, say: Callable[[str], None]
) -> Iterator[Outcome]:
    """Outcomes as they come. Dask gives the recording of a worker that dies to another."""
    if find_spec("distributed") is None:
        raise FusionError(
            '--jobs and --scheduler need Dask: run pip install "dask[distributed]", '
            'or pip install ".[dask]" in a checkout'
        )
    from distributed import as_completed

    with _connect(scheduler) if scheduler else _start(min(jobs or 1, len(recordings))) as client:
        if scheduler and not client.nthreads():
            say(f"the scheduler at {scheduler} has no workers yet; waiting for one")
        futures = [client.submit(track_recording, recording, pure=False) for recording in recordings]
        names = {future.key: recording.name for future, recording in zip(futures, recordings, strict=True)}
        for future in as_completed(futures, loop=client.loop):
            yield _outcome(future, names[future.key])


def _outcome(future: Any, name: str) -> Outcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        cause = "every worker that took it died; they may lack memory"
    except CancelledError:
        cause = "the scheduler went away, or cancelled it"
    except Exception as error:  # One recording's fault must not stop the others.
        cause = f"it failed on a worker: {type(error).__name__}: {error}"
    return Outcome(name, error=FusionError(cause))


@contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(f"{scheduler} is not a usable Dask address ({error}); write tcp://HOST:PORT") from None
    except OSError:
        raise FusionError(f"no Dask scheduler answers at {scheduler}; start one with: dask scheduler") from None
    with client:
        yield client


@contextmanager
def _start(workers: int) -> Iterator[Any]:
    """A cluster of processes that listen on loopback only."""
    from distributed import Client, LocalCluster

    with ExitStack() as stack:
        # Ctrl-C reaches every process of a terminal. The workers inherit this, and leave it to us to stop them.
        with signal_handled(signal.SIGINT, signal.SIG_IGN):
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                processes=True,
                host=LOOPBACK,
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
                memory_limit=0,  # Dask would pause a worker for memory that it cannot free
                silence_logs=logging.CRITICAL,
                local_directory=stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)),
            )
        yield stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
