"""A recording's page as one HTML file, which needs no server: its scripts, its style, and every answer to them.

The data is in base64, so that no text of a user's is ever parsed as part of the page.
"""

import base64
import hashlib
import io
import math
import re
from collections.abc import Iterator
from importlib.resources import files

from stream_fusion.view.block import Block
from stream_fusion.view.history import History
from stream_fusion.view.picture import Picture

MOST_BYTES = 60 << 20
"""Of frames. A longer recording keeps only every second, third or later frame, so that a browser can open the file."""

_IMPORT = re.compile(r'^import (\{[^}]*\}) from "\./([\w.]+)";$', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:const|class|function|async function) (\w+))", re.MULTILINE)


def write_report(picture: Picture, file: io.BufferedIOBase) -> None:
    script, style = _bundle("main.js"), _static("style.css")
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; worker-src blob:; "
        f"img-src data: {picture.chart.tile_server}; base-uri 'none'; form-action 'none'"
    )
    page = _static("index.html")
    for link, inline in {
        "<title>": f'<meta http-equiv="Content-Security-Policy" content="{policy}"><title>',
        "icon.svg": f"data:image/svg+xml;base64,{base64.b64encode(_static('icon.svg').encode()).decode()}",
        '<link rel="stylesheet" href="style.css">': f"<style>{style}</style>",
        '<script type="module" src="main.js"></script>': f'<script type="module">{script}</script>',
    }.items():
        page = page.replace(link, inline, 1)
    head, end, tail = page.rpartition("</body>")
    file.write(head.encode())
    for attributes, answer in _answers(picture):
        file.write(b'<script type="text/plain" %b>%b</script>\n' % (attributes.encode(), base64.b64encode(answer)))
    file.write((end + tail).encode())


def frame_stride(history: History) -> int:
    """Of how many frames the report holds one."""
    return max(math.ceil(history.size / MOST_BYTES), 1)


def _answers(picture: Picture) -> Iterator[tuple[str, bytes]]:
    yield 'data-route="painter"', _bundle("painter.js").encode()
    yield 'data-route="state"', picture.state()
    yield 'data-route="map"', picture.map()
    yield 'data-route="catalogue"', picture.catalogue()
    for number in range(len(picture.era.nodes)):
        yield f'data-route="sensor" data-node="{number}"', picture.sensor(number) or b""
    for last, packed in _thinned(picture.era.history):
        yield f'data-route="frames" data-last="{last!r}"', packed


def _thinned(history: History) -> History:
    if (stride := frame_stride(history)) == 1:
        return history
    thinned, count = History(), 0
    for _, packed in history:
        block = Block.unpacked(packed)
        kept = [time for place, time in enumerate(block.times, count) if place % stride == 0 or time == history.end]
        count += len(block.times)
        if kept:
            thinned.add(block.only(kept))
    return thinned


def _bundle(entry: str) -> str:
    """The modules that ``entry`` needs as one script, since a page that is opened as a file can import none."""
    wrapped: dict[str, str] = {}

    def wrap(name: str) -> None:
        source = _static(name)
        for _, needed in _IMPORT.findall(source):
            if needed not in wrapped:
                wrap(needed)
        exports = ", ".join(export for _, export in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1", _IMPORT.sub(r'const \1 = modules["\2"];', source))
        wrapped[name] = f'modules["{name}"] = (() => {{\n{body}return {{ {exports} }};\n}})();\n'

    wrap(entry)
    return '"use strict";\nconst modules = {};\n' + "".join(wrapped.values())


def _static(name: str) -> str:
    return (files(__package__) / "static" / name).read_text("utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
