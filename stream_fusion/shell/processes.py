"""Child processes that are started, killed and stopped by id, and that never outlive their parent."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from stream_fusion.domain.errors import FusionError

STREAM_FUSION = (sys.executable, "-P", "-m", "stream_fusion")
RADAR_NODE = (sys.executable, "-P", "-m", "nodes")
"""The two programs of this installation. -P keeps a folder called ``nodes`` in the working directory out of it."""

STOP_GRACE = 10.0
"""Seconds between SIGTERM and SIGKILL: enough to finish a window and write a checkpoint."""
POLL_INTERVAL = 0.02
"""Seconds between looks at a condition."""
_TAIL_BYTES = 2000
_PR_SET_PDEATHSIG = 1


class Child:
    """A command that can be started any number of times. All its output is appended to ``log``.

    It has its own session, so Ctrl-C reaches only the parent, which can then stop its children in order.
    ``env`` is added to the parent's environment.
    """

    def __init__(
        self, name: str, command: Sequence[Any], log: Path, env: Mapping[str, str] | None = None, **popen: Any
    ) -> None:
        self.name = name
        self.command = [str(word) for word in command]
        self.log = log
        self._options = {"stdin": subprocess.DEVNULL, "env": {**os.environ, **(env or {})}, **popen}
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> Self:
        if self.running:
            raise RuntimeError(f"{self.name} is already running")
        with self.log.open("ab") as log:
            options = {"stdout": log, "stderr": log, **self._options}
            self._process = subprocess.Popen(
                self.command, start_new_session=True, preexec_fn=_death_with_parent(), **options
            )
        return self

    @property
    def process(self) -> subprocess.Popen[bytes]:
        if self._process is None:
            raise RuntimeError(f"{self.name} was never started")
        return self._process

    @property
    def running(self) -> bool:
        return self._process is not None and self._process.poll() is None

    def kill(self) -> None:
        """``kill -9``, and wait until it has gone."""
        if self.running:
            self.process.kill()
            self.process.wait()

    def stop(self, grace: float = STOP_GRACE) -> int | None:
        """SIGTERM, then SIGKILL after ``grace`` seconds. Returns the exit status, if it was ever started."""
        if self._process is None:
            return None
        self._process.terminate()
        try:
            self._process.wait(grace)
        except subprocess.TimeoutExpired:
            pass
        finally:
            self.kill()
        return self._process.returncode

    def wait(self, timeout: float) -> int:
        """The exit status. Raises ``FusionError`` if it is still running after ``timeout`` seconds."""
        try:
            return self.process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise FusionError(f"{self.name} did not end within {timeout:g} s{self._last_words()}") from None

    def check(self) -> None:
        """Raise ``FusionError``, with its last output, if it has ended."""
        if not self.running:
            raise FusionError(f"{self.name} ended with status {self.process.returncode}{self._last_words()}")

    def wait_until(self, condition: Callable[[], object], what: str, timeout: float) -> None:
        """Wait for something that this child is to do: ``what`` completes "it did not ..."."""
        deadline = time.monotonic() + timeout
        while True:
            was_running = self.running
            if condition():
                return
            if not was_running:
                self.check()
            if time.monotonic() > deadline:
                raise FusionError(f"{self.name} did not {what} within {timeout:g} s{self._last_words()}")
            time.sleep(POLL_INTERVAL)

    def output(self) -> str:
        return self.log.read_text(errors="replace")

    def _last_words(self) -> str:
        with self.log.open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            tail = log.read().decode(errors="replace").strip()
        return f". Its last output:\n{tail}" if tail else ""

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *error: object) -> None:
        self.stop()


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets, so that no signal interrupts the clean-up."""
    requested = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # A signal that was ignored, as under nohup, stays so. Event.set takes a lock that the interrupted code may hold.
    before = {
        number: signal.signal(number, lambda *_: threading.Thread(target=requested.set).start())
        for number in numbers
        if number in (signal.SIGINT, signal.SIGTERM) or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield requested
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _death_with_parent() -> Callable[[], object] | None:
    """On Linux, have the kernel kill the child when this process dies, even by ``kill -9``."""
    # The kernel watches the starting thread, and only the main one lasts as long as the process.
    if sys.platform != "linux" or threading.current_thread() is not threading.main_thread():
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
