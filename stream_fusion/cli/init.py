"""stream-fusion init"""

import re
from pathlib import Path
from typing import Any

import click

from stream_fusion.domain.errors import InputError
from stream_fusion.domain.names import MAX_NAME_LENGTH, check_name
from stream_fusion.shell.log_options import log_options


@click.command()
@click.argument("logs", nargs=-1, required=True, metavar="LOG...")
@click.option(
    "--out",
    default="network.toml",
    show_default=True,
    metavar="FILE",
    help="The file to write, or - for standard output.",
)
@click.option("--name", help="The network's name.  [default: that of the first log]")
@click.option("--force", is_flag=True, help="Replace the file if it exists.")
@log_options
def command(logs: tuple[str, ...], out: str, name: str | None, force: bool, reading: dict[str, Any]) -> None:
    """Write a first network file from a recording, and say what is left to fill in.

    Sites and scan periods come from the radars' service messages where there are any. The rest is estimated from
    the plots, and a comment beside each value says where it comes from.
    """
    from stream_fusion.formats.asterix.survey import Survey
    from stream_fusion.formats.outputs.files import Staging, refuse_overwriting
    from stream_fusion.formats.reader import load_log
    from stream_fusion.formats.reading import ReadOptions
    from stream_fusion.formats.sources import list_files
    from stream_fusion.offline.drafting import draft_network
    from stream_fusion.shell.progress import Progress, count_of, describe_skipped, interrupt_on_terminate, say

    name = _name_after(logs[0]) if name is None else check_name(name, "--name")
    refuse_overwriting([out], list_files(logs))
    if out != "-" and Path(out).is_file() and not force:
        raise InputError(f"{out} exists already; choose another file with --out, or replace it with --force")
    survey = Survey()
    with interrupt_on_terminate(), Progress() as progress, Staging() as staging:
        file = staging.open(out)
        log = load_log(logs, None, ReadOptions(**reading), say=say, on_read=progress.reading(logs), survey=survey)
        if not (log.count or survey):
            raise InputError(f"{', '.join(logs)}: there are no plots to work a network out from")
        draft = draft_network(log, survey, name)
        file.write(draft.text.encode())
    written = f"{count_of(len(draft.network.nodes), 'node')} from {count_of(log.count, 'plot')}"
    lines = [written if out == "-" else f"Wrote {out}: {written}", *describe_skipped(log.skipped), "Left to do:"]
    say("\n".join([*lines, *(f"- {task}" for task in draft.left_to_do)]))


def _name_after(log: str) -> str:
    stem = Path(log).name.partition(".")[0]
    return re.sub(r"[^\w-]+", "-", stem)[:MAX_NAME_LENGTH].strip("-") or "network"
