"""Output files that appear whole or not at all."""

import glob
import gzip
import io
import os
import secrets
import stat
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any, Self, TypeVar

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.formats.sources import PathName

STANDARD_OUTPUT = "-"
CSV_ENDINGS = (".csv", ".txt", "")
GZIP_LEVEL = 3
"""Several times as fast as the default, for files a tenth larger."""

Resource = TypeVar("Resource")


class OutputFile(io.FileIO):
    """A file whose write errors name the output that the user asked for."""

    def __init__(self, path: PathName, mode: str, shown: PathName) -> None:
        self._shown = shown
        try:
            super().__init__(path, mode)
        except OSError as error:
            cause = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror
            raise InputError(f"{shown}: cannot be written: {cause}") from None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError:
            raise
        except OSError as error:
            raise FusionError(f"{self._shown}: cannot be written: {error.strerror}") from None


class Staging:
    """Files are written under hidden names, and take their own only when the ``with`` block ends without an error."""

    def __init__(self) -> None:
        self._open = ExitStack()
        self._moves: list[tuple[Path, Path]] = []

    def open(self, path: PathName) -> io.BufferedIOBase:
        """A name that ends in .gz is compressed. Standard output, pipes and devices are written directly."""
        if str(path) == STANDARD_OUTPUT:
            self._open.callback(sys.stdout.buffer.flush)
            return sys.stdout.buffer  # type: ignore[return-value]
        if is_special(path):
            raw = OutputFile(path, "a", path)
        else:
            final = Path(os.path.realpath(path))
            hidden = final.with_name(f"{_partial_prefix(final)}{secrets.token_hex(4)}")
            raw = OutputFile(hidden, "x", path)
            self._moves.append((hidden, final))
            with suppress(OSError):
                hidden.chmod(stat.S_IMODE(final.stat().st_mode))
        file = self._open.enter_context(io.BufferedWriter(raw))
        if str(path).lower().endswith(".gz"):
            # With no name and no time in it, the same content gives the same bytes.
            return self._open.enter_context(gzip.GzipFile("", "wb", GZIP_LEVEL, file, mtime=0))
        return file

    def keep(self, resource: AbstractContextManager[Resource]) -> Resource:
        """Something else to close together with the files."""
        return self._open.enter_context(resource)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        try:
            self._open.close()
            for hidden, final in self._moves if error_type is None else ():
                hidden.replace(final)
        finally:
            for hidden, _final in self._moves:
                hidden.unlink(missing_ok=True)


def remove_partials(path: PathName) -> None:
    """Remove what killed writers of an output have left."""
    final = Path(os.path.realpath(path))
    for partial in final.parent.glob(f"{glob.escape(_partial_prefix(final))}*"):
        partial.unlink(missing_ok=True)


def refuse_overwriting(outputs: Iterable[PathName], inputs: Iterable[PathName]) -> None:
    """Raise ``InputError`` if an output is also an input or another output."""
    taken = {os.path.realpath(path): "an input" for path in inputs if str(path) != STANDARD_OUTPUT}
    for path in outputs:
        real = os.path.realpath(path)
        if real in taken and real != os.devnull:
            raise InputError(f"{path} is also {taken[real]}; choose another name for the output")
        taken[real] = "another output"


def refuse_other_than_csv(path: PathName) -> None:
    if kind_of(path) not in CSV_ENDINGS or "://" in str(path):
        raise InputError(f"{path}: this output is CSV; give a file name that ends in .csv or .csv.gz")


def kind_of(path: PathName) -> str:
    """The ending of a file's name that tells its format, such as ".csv"."""
    return Path(str(path).lower().removesuffix(".gz")).suffix


def _partial_prefix(final: Path) -> str:
    return f".{final.name}.partial-"


def is_special(path: PathName) -> bool:
    """Whether a path is a pipe, a device or the like, which can be neither replaced nor read back."""
    is_descriptor = os.path.abspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return is_descriptor or (os.path.exists(path) and not os.path.isfile(path))
