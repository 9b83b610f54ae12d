"""The tables that ``score`` compares: tracks with true positions, and plots' labels with their true targets."""

import re
import unicodedata
from typing import Any

import numpy as np

from stream_fusion.domain.arrays import Floats, Ints
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.frames import CLUTTER
from stream_fusion.domain.geometry import Plane
from stream_fusion.domain.network import Network
from stream_fusion.formats.tables.columns import name_of, read_columns

NOT_SCORED = -2
"""The true target of a plot whose origin is unknown."""

_TARGET = "target|target_id|truth_id|id|name|track_id|icao24|mmsi"
_NO_NAME = re.compile(r"\(\d+\)|\d+-|nan|n/a|null|none|-?inf(inity)?|#.*[!?a]", re.IGNORECASE)
_TRACK = "track_id|track|id"

Columns = tuple[Floats, np.ndarray, Floats, Floats]
"""Time, name, x and y."""


def read_tracks(given: Any, reading: dict[str, Any]) -> Columns:
    table, path = read_columns(given, ("time", "x", "y"), texts=[_TRACK], **reading), name_of(given)
    return table["time"], _named(table["track_id"], "track_id", path), table["x"], table["y"]


def read_truth(given: Any, network: Network | None, reading: dict[str, Any]) -> Columns:
    """True positions, as x and y, or as lat and lon in a network that is placed on the Earth."""
    places, path = ("x", "y", "lat|latitude", "lon|longitude|lng"), name_of(given)
    table = read_columns(given, ("time", *places), texts=[_TARGET], optional=places, **reading)
    if not len(table["time"]):
        raise InputError(f"{path} has no positions")
    if "x" in table and "y" in table:
        x, y = table["x"], table["y"]
    elif "lat" not in table or "lon" not in table:
        raise InputError(f"{path} needs columns x and y, or lat and lon; name others with --column x=TITLE")
    elif network is None or network.origin is None:
        raise InputError(f"{path} has lat and lon: give --network, with a file whose sites have lat and lon")
    elif np.abs(table["lat"]).max() > 90 or np.abs(table["lon"]).max() > 360:
        raise InputError(f"{path}: lat and lon must be in degrees, lat from -90 to 90")
    else:
        x, y = Plane(network.origin).from_lat_lon(table["lat"], table["lon"])
    return table["time"], _named(table["target"], "target", path), x, y


def read_plot_targets(given: Any, reading: dict[str, Any]) -> Ints:
    """Each plot's true target as a number, ``CLUTTER`` or ``NOT_SCORED``. The table has a row for each plot."""
    if isinstance(given, list | tuple) or (hasattr(given, "dtype") and not getattr(given.dtype, "names", None)):
        given = {"target": given}
    path = name_of(given)
    if reading.get("skip_bad_rows"):
        raise InputError(f"{path}: its rows stand for plots by their place, so --skip-bad-rows cannot be used with it")
    return _numbered(read_columns(given, (), texts=[_TARGET], **reading)["target"], path)


def read_labels(given: Any, plots: Ints, reading: dict[str, Any]) -> Ints:
    """The track of each of these rows, which are in order, as a number or ``CLUTTER``."""
    table, path = read_columns(given, ("row",), texts=[_TRACK], **reading), name_of(given)
    rows = table["row"]
    # One stray or missing row among the true targets would shift all later ones to other plots.
    if len(rows) != len(plots):
        raise InputError(
            f"{path} has {len(rows)} plots and the truth has {len(plots)}; "
            "each needs one row for every plot, with -1 for clutter"
        )
    absent = np.setdiff1d(plots, rows)
    if len(absent):
        raise InputError(f"{path} has no row {absent[0]}; it needs each from {plots[0]} to {plots[-1]} once")
    return np.maximum(_numbered(table["track_id"], path), CLUTTER)[np.argsort(rows)]


def _named(names: np.ndarray, column: str, path: str) -> np.ndarray:
    if (names == "").any():
        raise InputError(f"{path}: {column} is empty in data row {(names == '').argmax() + 1}; each position needs one")
    return names


def _numbered(names: np.ndarray, path: str) -> Ints:
    distinct, index = np.unique(names, return_inverse=True)
    codes: dict[str, int] = {}
    plain = [unicodedata.normalize("NFKC", name) for name in distinct.tolist()]
    for place, name in enumerate(plain):
        if _NO_NAME.fullmatch(name):
            row = (index == place).argmax() + 1
            raise InputError(f'{path}: "{name}" in data row {row} is not a name; write -1 for clutter')
        codes.setdefault(name, _code(name, place))
    return np.array([codes[name] for name in plain], np.int64)[index]


def _code(name: str, place: int) -> int:
    try:
        number = float(name.replace(",", ".").replace("\N{MINUS SIGN}", "-") or CLUTTER)
    except ValueError:
        return place
    return int(number) if number in (CLUTTER, NOT_SCORED) else place
