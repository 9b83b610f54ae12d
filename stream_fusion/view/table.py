"""Tracks and nodes on a terminal: a table that is redrawn in place or, for a pipe or a file, printed now and then."""

import io
import math
import time
from typing import Any, Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from stream_fusion.view.feed import Feed
from stream_fusion.view.messages import Tracks
from stream_fusion.view.summary import UNREPORTED, Summary

REDRAW_INTERVAL = 0.25
PRINT_INTERVAL = 5.0
"""Seconds between tables where the output is not a terminal."""
PRINTED_TRACKS = 50
PRINTED_WIDTH = 120
UNKNOWN = "-"

_NAMES = ("callsign", "address", "mmsi", "mode_a")
"""A track is called by the first of these that it has."""
_STYLES = {"confirmed": "", "coasting": "yellow", "live": "green", "ended": ""}


class TrackTable:
    """Shows a feed inside a ``with`` block, each time that ``refresh`` is called and it is due."""

    def __init__(self, feed: Feed, footer: str = "", console: Console | None = None) -> None:
        self._feed, self._footer = feed, footer
        self._console = console or Console()
        if isinstance(self._console.file, io.TextIOWrapper):
            self._console.file.reconfigure(errors="replace")  # a name need not fit the terminal's encoding
        self._live: Live | None = None
        if self._console.is_interactive:
            self._live = Live(console=self._console, auto_refresh=False)
        else:
            self._console.width = PRINTED_WIDTH
        self._shown_at = -math.inf
        self._printed_title = ""
        self._printed_tracks: Tracks | None = None

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._shown_at = -math.inf
        try:
            self.refresh()
        finally:
            if self._live:
                self._live.stop()

    def refresh(self) -> None:
        if self._live is None:
            self._print(self._feed.summary())
        elif time.monotonic() - self._shown_at >= REDRAW_INTERVAL:
            self._shown_at = time.monotonic()
            self._live.update(self.screen(), refresh=True)

    def screen(self) -> RenderableType:
        """As much as fits on the terminal."""
        summary = self._feed.summary()
        height = self._console.height
        top = Group(*_heading(summary), *_nodes(summary, max(height // 4 - 2, 1)))
        footer = [Text(""), Text(self._footer, "bold")] if self._footer else []
        used = len(self._console.render_lines(Group(top, *footer), self._console.options))
        # A blank line and the column names come before the tracks, and a count of the rest and the cursor after.
        return Group(
            top, *_tracks(self._feed.tracks, max(height - used - 5, 1), bool(summary.condition.detail)), *footer
        )

    def _print(self, summary: Summary) -> None:
        """Each change of condition at once, and new tracks at intervals."""
        tracks, changed = self._feed.tracks, summary.condition.title != self._printed_title
        fresh = tracks is not self._printed_tracks
        if changed or (fresh and time.monotonic() - self._shown_at >= PRINT_INTERVAL):
            body = [*_nodes(summary, len(summary.nodes)), *_tracks(tracks, PRINTED_TRACKS)] if fresh else []
            self._console.print(Group(*_heading(summary), *body, Text("")))
            self._shown_at, self._printed_title, self._printed_tracks = (
                time.monotonic(),
                summary.condition.title,
                tracks,
            )


def _heading(summary: Summary) -> list[Text]:
    title, detail = summary.condition
    state = Text(f" {title.upper()} ", "bold black on yellow" if detail else "bold black on green")
    line = Text.assemble(_text(summary.network or "stream-fusion", "bold"), " ", state)
    if summary.clock:
        line.append(f" {summary.clock}  {summary.tracks:,} track{'' if summary.tracks == 1 else 's'}")
    return [line, *(_text(problem, "yellow", wrap=True) for problem in (detail, *summary.problems) if problem)]


def _nodes(summary: Summary, most: int) -> list[RenderableType]:
    if not summary.nodes:
        return []
    table = _table(
        "<node", "<state", "plots/s", "lag s", "range bias m", "azimuth bias deg", dim=not summary.nodes_current
    )
    nodes = summary.nodes
    if len(nodes) > most:
        nodes = sorted(nodes, key=lambda node: node["state"] == "live")[:most]
    for node in nodes:
        state = node["state"] if summary.nodes_current or node["state"] == UNREPORTED else f"was {node['state']}"
        table.add_row(
            _text(node["name"]),
            _text(state, _STYLES.get(state, "yellow")),
            _fixed(node.get("rate")),
            _fixed(node.get("lag"), 1),
            _bias(node, "range_bias", 0),
            _bias(node, "azimuth_bias", 2),
        )
    problems = [_text(f"{node['name']}: {node['problem']}", "yellow", wrap=True) for node in nodes if node["problem"]]
    return [Text(""), table, *_more(len(summary.nodes) - len(nodes)), *problems]


def _tracks(tracks: Tracks | None, most: int, stale: bool = False) -> list[RenderableType]:
    if tracks is None or not tracks.confirmed:
        return []
    shown = min(tracks.confirmed, most)
    x, y, vx, vy, altitude = (tracks.numbers[name][:shown].tolist() for name in ("x", "y", "vx", "vy", "altitude"))
    with_height = not all(map(math.isnan, altitude))
    heights = ["alt m"] if with_height else []
    names = [
        next(filter(None, own), "") for own in zip(*(tracks.identities[key][:shown] for key in _NAMES), strict=True)
    ]
    named = ["<name"] if any(names) else []
    table = _table("track", *named, "<status", "x m", "y m", "m/s", "course", *heights, "<seen by", dim=stale)
    for row in range(shown):
        table.add_row(
            str(tracks.id[row]),
            *([_text(names[row])] if named else []),
            Text(tracks.status[row], _STYLES.get(tracks.status[row], "")),
            _fixed(x[row]),
            _fixed(y[row]),
            _fixed(math.hypot(vx[row], vy[row]), 1),
            f"{round(math.degrees(math.atan2(vx[row], vy[row]))) % 360:03}",
            *([_fixed(altitude[row])] if with_height else []),
            _text(tracks.nodes[row]),
        )
    return [Text(""), table, *_more(tracks.confirmed - shown)]


def _table(*headings: str, dim: bool) -> Table:
    """A heading that begins with < is of a column of text; the others are of numbers."""
    table = Table(box=None, pad_edge=False, header_style="bold underline", row_styles=["dim" if dim else ""])
    for heading in headings:
        # Where the terminal is narrow, only the columns that may wrap give way: those of names.
        names = heading in ("<node", "<seen by")
        table.add_column(heading.lstrip("<"), justify="left" if heading[0] == "<" else "right", no_wrap=not names)
    return table


def _more(count: int) -> list[Text]:
    return [Text(f"and {count:,} more", "dim")] if count else []


def _text(text: str, style: str = "", wrap: bool = False) -> Text:
    """Neither markup nor a terminal's control codes take effect in what came from the network."""
    harmless = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
    return Text(harmless, style, no_wrap=not wrap, overflow="ellipsis")


def _fixed(value: float | None, decimals: int = 0, sign: str = "") -> str:
    return UNKNOWN if value is None or math.isnan(value) else f"{value:{sign}z.{decimals}f}"


def _bias(node: dict[str, Any], key: str, decimals: int) -> str:
    bias, sigma = node.get(key), node.get(f"{key}_sigma")
    return _fixed(bias, decimals, "+") + ("" if bias is None or not sigma else f" +/- {_fixed(sigma, decimals)}")
