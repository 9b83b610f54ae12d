"""The options that the commands which track have in common."""

import click

from stream_fusion.shell.commands import Number

hop_option = click.option(
    "--hop",
    type=Number(0, min_open=True),
    metavar="S",
    help="Seconds between window ends.  [default: the shortest scan period]",
)
smooth_option = click.option(
    "--smooth", is_flag=True, help="Work each position out from later plots too, and fill gaps."
)
anonymous_option = click.option(
    "--anonymous", is_flag=True, help="Associate by motion alone, whatever identities the plots have."
)
