"""Log lines for people or for machines. A record's ``extra`` keys become fields of the JSON form."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime

_STANDARD_KEYS = {*vars(logging.makeLogRecord({})), "message", "asctime"}


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
        }
        return json.dumps(line | {k: v for k, v in vars(record).items() if k not in _STANDARD_KEYS}, default=str)


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        # A line may quote a message from the network, which must not be able to forge lines or steer a terminal.
        return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in super().format(record))


@contextmanager
def warnings_said() -> Iterator[None]:
    """Write the library's warnings to standard error as they are."""
    logger, handler = logging.getLogger("stream_fusion"), logging.StreamHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def start_logging(style: str) -> None:
    """Write the project's log to standard error, as "text" or "json"."""
    handler = logging.StreamHandler()
    handler.setFormatter(
        _JsonLines() if style == "json" else _Text("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S")
    )
    for package in ("stream_fusion", "nodes"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)
