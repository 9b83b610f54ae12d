"""The shell that both programs share: commands imported on use, and errors turned into exit statuses."""

import math
from collections.abc import Mapping
from importlib import import_module
from typing import Any

import click

from stream_fusion.domain.errors import FusionError, InputError


class Number(click.FloatRange):
    """A finite number in a range. click's own type lets "nan" through any bounds."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number: float = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class _BadInput(click.ClickException):
    exit_code = 2


class Program(click.Group):
    """A group whose command NAME is ``command`` in the module ``package.NAME``, so that --help imports none."""

    def __init__(self, name: str, package: str, summaries: Mapping[str, str], description: str) -> None:
        super().__init__(name, help=description, context_settings={"help_option_names": ["-h", "--help"]})
        self._package = package
        self._summaries = summaries
        click.version_option(package_name="stream-fusion")(self)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"{self._package}.{cmd_name}").command if cmd_name in self._summaries else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries.items()))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise
        except (FusionError, OSError) as error:
            raise (_BadInput if isinstance(error, InputError) else click.ClickException)(str(error)) from error
