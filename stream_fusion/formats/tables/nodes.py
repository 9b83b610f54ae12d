"""From what a table calls a node to the node's name."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import repeat

import numpy as np

from stream_fusion.domain.arrays import Ints
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.names import MAX_NAME_LENGTH
from stream_fusion.domain.network import Network
from stream_fusion.domain.text import FALLBACK_ENCODING, fold, is_other_script, is_undecoded, listing, quote, readable
from stream_fusion.formats.limits import MAX_NODES_IN_LOG
from stream_fusion.formats.spreadsheet import unguard
from stream_fusion.formats.tables.cells import Problems

UNNAMED = "radar"
"""The node of a table that has no node column, where there is no network to name it."""

_CODE_PAGES = (
    *(f"cp125{digit}" for digit in "201345678"),
    *("cp874", "cp932", "gbk", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)


class NodeMatcher:
    """With a network, a cell must be one of its nodes, by name in any case or by SAC-SIC. Without, any name will do."""

    def __init__(self, network: Network | None, node: str | None, note: Callable[[str], None]) -> None:
        self._network, self._note = network, note
        self._codes = {name: code for code, name in enumerate(network.node_names if network else ())}
        self._folded: dict[str, set[str]] = {}
        for known in network.nodes if network else ():
            self._folded.setdefault(fold(known.name), set()).add(known.name)
        for known in network.nodes if network else ():
            if known.sac is not None:
                for sign in "-/":
                    self._folded.setdefault(f"{known.sac}{sign}{known.sic}", {known.name})
        self.default = node or (network.nodes[0].name if network and len(network.nodes) == 1 else None)
        """The node of a row that names none."""
        if node:
            self._code(node)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._codes)

    def match(self, cells: Sequence[str] | None, count: int, problems: Problems) -> Ints:
        """Each row's index into ``names``, or -1 for a row that is added to ``problems``."""
        if cells is None:
            cells = ["" if self._network or self.default else UNNAMED] * count
        codes, faults = {}, {}
        # A row that is bad already must not bring in a name.
        named = (cell for index, cell in enumerate(cells) if index not in problems) if problems else cells
        for cell in dict.fromkeys(named):
            try:
                codes[cell] = self._code(cell)
            except InputError as error:
                faults[cell] = str(error)
        if faults:
            for index, cell in enumerate(cells):
                if cell in faults:
                    problems.setdefault(index, faults[cell])
        return np.fromiter(map(codes.get, cells, repeat(-1)), np.int32, count)

    def _code(self, cell: str) -> int:
        name = unguard(readable(cell)) or self.default
        if not name:
            raise InputError("the node is not given; fill it in, or name it with --node")
        if name not in self._codes or is_undecoded(cell):
            name = self._known(name, cell) if self._network else self._new(name, cell)
        return self._codes[name]

    def _known(self, name: str, cell: str) -> str:
        spellings = [name, re.sub(r"(?<=\d)\.0+$", "", name)]
        if is_undecoded(cell):
            stored = cell.encode(
                "utf-8", "replace" if re.search("[\ud800-\udc7f\udd00-\udfff]", cell) else "surrogateescape"
            )
            spellings += [unguard(stored.decode(page, "replace")) for page in _CODE_PAGES]
        found = {known for spelling in spellings for known in self._folded.get(fold(spelling), ())}
        if len(found) == 1:
            return found.pop()
        advice = "; the file is not UTF-8, so name its code page with --encoding" if is_undecoded(cell) else ""
        raise InputError(f"node {quote(name)} is not in the network (it has {listing(self._codes)}){advice}")

    def _new(self, name: str, cell: str) -> str:
        name = unicodedata.normalize("NFC", name)
        if name in self._codes:
            return name
        if is_other_script(cell):
            raise InputError(
                "the node's name is not UTF-8; name the file's code page with --encoding, such as cp1251 or gbk"
            )
        if not name.isprintable() or len(name) > MAX_NAME_LENGTH:
            raise InputError(f"node {quote(name)} is not a name of at most {MAX_NAME_LENGTH} printable characters")
        if len(self._codes) >= MAX_NODES_IN_LOG:
            raise InputError(
                f"more node names than the limit of {MAX_NODES_IN_LOG:,}; is the node column the right one?"
            )
        if is_undecoded(cell):
            self._note(
                f"the file is not UTF-8, so node {quote(name)} was read in the code page {FALLBACK_ENCODING}; "
                "if that is wrong, give --encoding"
            )
        alike = self._folded.setdefault(fold(name), set())
        if alike:
            self._note(f"nodes {quote(min(alike))} and {quote(name)} differ only in case or width, and are kept apart")
        alike.add(name)
        self._codes[name] = len(self._codes)
        return name
