"""What the commands that work on files show: a progress bar on a terminal, and counts at the end."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from typing import Any, Self

from stream_fusion.domain.plots import Plots
from stream_fusion.formats.sources import PathName, list_files

Advance = Callable[[int], None]


class Progress:
    """One bar on standard error that goes through the stages of the work, and is gone at the end."""

    def __init__(self, shown: bool = True) -> None:
        self._bar: Any = _bar() if shown and sys.stderr.isatty() else None

    def stage(self, description: str, total: int | None) -> Advance:
        if self._bar is None:
            return lambda _: None
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        task = self._bar.add_task(description, total=total)
        return lambda amount: self._bar.advance(task, amount)

    def through(self, description: str, batches: Iterable[Plots], total: int) -> Iterator[Plots]:
        advance = self.stage(description, total)
        for plots in batches:
            yield plots
            advance(len(plots))

    def reading(self, paths: Iterable[PathName]) -> Advance:
        """The stage of reading files, counted in bytes. A pipe has no known end."""
        files = list_files(paths)
        return self.stage("Reading", sum(map(os.path.getsize, files)) if all(map(os.path.isfile, files)) else None)

    def __enter__(self) -> Self:
        if self._bar is not None:
            self._bar.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._bar is not None:
            self._bar.stop()


def say(text: str) -> None:
    """On standard error, which leaves standard output to the data; above the bar, if there is one."""
    print(text, file=sys.stderr, flush=True)


@contextmanager
def signal_handled(number: signal.Signals, handler: Any) -> Iterator[None]:
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def interrupt_on_terminate() -> AbstractContextManager[None]:
    """Treat SIGTERM as Ctrl-C, so that unfinished files are removed."""
    return signal_handled(signal.SIGTERM, signal.default_int_handler)


def count_of(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def describe_skipped(skipped: Mapping[str, int]) -> list[str]:
    return [f"skipped {reason}: {count:,}" for reason, count in skipped.items() if count]


def _bar() -> Any:
    from rich import progress
    from rich.console import Console

    return progress.Progress(console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False)
