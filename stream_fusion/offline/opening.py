"""Logs with their network, which is drafted from them where the user gives none."""

from collections.abc import Callable, Sequence
from dataclasses import fields

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network, Node
from stream_fusion.domain.text import LONGEST_LISTING
from stream_fusion.formats.asterix.survey import Survey
from stream_fusion.formats.reader import PlotLog, load_log
from stream_fusion.formats.reading import ReadOptions
from stream_fusion.formats.sources import PathName
from stream_fusion.formats.tables.scanner import scan
from stream_fusion.shell.progress import Progress

DRAFT_NAME = "draft"


def open_logs(
    logs: Sequence[PathName],
    network: Network | None,
    reading: ReadOptions,
    say: Callable[[str], None],
    progress: Progress | None = None,
) -> tuple[PlotLog, Network]:
    progress, survey = progress or Progress(shown=False), Survey()
    log = load_log(
        logs, network, reading, say=say, on_read=progress.reading(logs), survey=None if network else survey, scan=scan
    )
    if network is None:
        progress.stage("Drafting a network", None)
    return log, network or drafted_network(log, survey, say)


def drafted_network(log: PlotLog, survey: Survey, say: Callable[[str], None]) -> Network:
    """The network that ``init`` would write. Its values, and what is unsure in them, are told."""
    from stream_fusion.offline.drafting import draft_network

    if not log.count:
        raise InputError("there are no plots to work a network out from")
    network, _, left_to_do = draft_network(log, survey, DRAFT_NAME)
    more = len(network.nodes) - LONGEST_LISTING
    lines = [
        "No network was given, so these values are guessed from the plots:",
        *(f"  {node.name}: {_stated(node)}" for node in network.nodes[:LONGEST_LISTING]),
        *([f"  and {more} more nodes"] if more > 0 else []),
        "To correct them, write the file with stream-fusion init, and give it as --network:",
        *(f"- {task}" for task in left_to_do),
    ]
    say("\n".join(lines))
    return network


def _stated(node: Node) -> str:
    hidden = {"name", "sac", "sic", "category", *(() if node.lat is None else ("x", "y"))}
    values = {key.name: value for key in fields(node) if (value := getattr(node, key.name)) != key.default}
    return ", ".join(f"{key} {value}" for key, value in values.items() if key not in hidden)
