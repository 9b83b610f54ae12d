"""A radar fusion centre. The names in ``__all__`` are the public API; every module below is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from stream_fusion.domain.errors import FusionError, InputError
    from stream_fusion.domain.frames import Frame
    from stream_fusion.domain.plots import Plots
    from stream_fusion.em.lines import LineFit, fit_lines
    from stream_fusion.formats.network_file import Network
    from stream_fusion.formats.reader import read_plots
    from stream_fusion.offline.library import Result, track
    from stream_fusion.offline.scores import score
    from stream_fusion.tracking.tracker import Tracker

__all__ = [
    "Frame",
    "FusionError",
    "InputError",
    "LineFit",
    "Network",
    "Plots",
    "Result",
    "Tracker",
    "fit_lines",
    "read_plots",
    "score",
    "track",
]

# Imported on first use, so that `--help` and the nodes never pay for numba.
_HOMES = {
    "Frame": "domain.frames",
    "FusionError": "domain.errors",
    "InputError": "domain.errors",
    "LineFit": "em.lines",
    "Network": "formats.network_file",
    "Plots": "domain.plots",
    "Result": "offline.library",
    "Tracker": "tracking.tracker",
    "fit_lines": "em.lines",
    "read_plots": "formats.reader",
    "score": "offline.scores",
    "track": "offline.library",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
