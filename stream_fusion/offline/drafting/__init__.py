"""A first network file, worked out from a recording."""

import tomllib
from typing import NamedTuple

from stream_fusion.formats.asterix.survey import Survey
from stream_fusion.formats.network_file import Network, parse_network
from stream_fusion.formats.reader import PlotLog
from stream_fusion.offline.drafting.draft import draft_values
from stream_fusion.offline.drafting.sample import take_excerpts
from stream_fusion.offline.drafting.text import format_draft, left_to_do


class Drafted(NamedTuple):
    network: Network
    text: str
    """Its file, with a comment beside each value that says where it comes from."""
    left_to_do: list[str]
    """What was guessed or is missing, the most important first."""


def draft_network(log: PlotLog, survey: Survey, name: str) -> Drafted:
    """``survey`` is the one that was filled while the log was read. One of the two must have a node."""
    draft = draft_values(take_excerpts(log, len(log.node_names)), survey)
    text = format_draft(draft, name)
    return Drafted(parse_network(tomllib.loads(text), "the drafted network"), text, left_to_do(draft))
