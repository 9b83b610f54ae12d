"""The options of every command that reads logs or tables. They reach the command as one argument, ``reading``."""

import functools
from collections.abc import Callable
from datetime import date, datetime
from typing import Any

import click

Command = Callable[..., Any]
Decorator = Callable[[Command], Command]


def _columns(context: click.Context, parameter: click.Parameter, values: tuple[str, ...]) -> dict[str, str] | None:
    for value in values:
        if "=" not in value:
            raise click.BadParameter(f'"{value}" is not FIELD=TITLE, as in range=Entfernung or range=Entfernung:km')
    return dict(value.split("=", 1) for value in values) or None


def _date(context: click.Context, parameter: click.Parameter, value: datetime | None) -> date | None:
    return value.date() if value else None


def _decimal(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    return {"point": ".", "comma": ","}.get(value or "")


_TABLE_OPTIONS: dict[str, Decorator] = {
    "columns": click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="FIELD=TITLE[:UNIT]",
        callback=_columns,
        help="The table column that holds a field, by title or number, as in range=Dist:km. Can be repeated.",
    ),
    "encoding": click.option("--encoding", metavar="NAME", help="The code page of a table, such as cp1251."),
    "decimal": click.option(
        "--decimal",
        type=click.Choice(["point", "comma"]),
        callback=_decimal,
        help="A table's decimal mark, where its numbers do not show it.",
    ),
    "skip_bad_rows": click.option(
        "--skip-bad-rows", is_flag=True, help="Report each bad row of a table and go on without it."
    ),
}
_PLOT_OPTIONS: dict[str, Decorator] = {
    "date": click.option(
        "--date",
        type=click.DateTime(["%Y-%m-%d"]),
        metavar="YYYY-MM-DD",
        callback=_date,
        help="The UTC date on which a log begins, if it holds only times of day.",
    ),
    "node": click.option("--node", metavar="NAME", help="The node of a table that has no node column."),
    "receiver_zone": click.option(
        "--receiver-zone",
        metavar="ZONE",
        help="The zone of BaseStation and AIS time stamps that name none, as in Europe/Madrid or +02:00.",
    ),
    "time_format": click.option(
        "--time-format", metavar="FORMAT", help='How a table writes times, such as "%d/%m/%Y %H:%M:%S".'
    ),
}


def table_options(command: Command) -> Command:
    return _gathered(command, _TABLE_OPTIONS)


def log_options(command: Command) -> Command:
    return _gathered(command, _PLOT_OPTIONS | _TABLE_OPTIONS)


def _gathered(command: Command, options: dict[str, Decorator]) -> Command:
    @functools.wraps(command)
    def gather(*arguments: Any, **keywords: Any) -> Any:
        reading = {name: keywords.pop(name) for name in options}
        return command(*arguments, reading=reading, **keywords)

    decorated: Command = gather
    for option in reversed(options.values()):
        decorated = option(decorated)
    return decorated
