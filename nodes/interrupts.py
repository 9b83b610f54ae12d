"""Ctrl-C and SIGTERM as ``KeyboardInterrupt``, but never in the middle of writing a message."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


class Interrupts:
    def __init__(self) -> None:
        self._holding = self._pending = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    stack.callback(signal.signal, number, signal.signal(number, self._interrupt))
            yield

    @contextmanager
    def held_back(self) -> Iterator[None]:
        """Only the main thread is ever interrupted, so in any other this does nothing."""
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        self._holding = True
        try:
            yield
        finally:
            self._holding = False
        if self._pending:
            self._pending = False
            raise KeyboardInterrupt

    def _interrupt(self, *_: object) -> None:
        if not self._holding:
            raise KeyboardInterrupt
        self._pending = True
