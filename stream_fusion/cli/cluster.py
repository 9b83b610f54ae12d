"""stream-fusion cluster: the paper's job on one batch of points."""

from __future__ import annotations

import csv
import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stream_fusion.domain.errors import InputError
from stream_fusion.shell.log_options import table_options

if TYPE_CHECKING:
    from stream_fusion.domain.arrays import Floats
    from stream_fusion.em.lines import LineFit

_OUTPUT = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("points", type=click.Path(exists=True, dir_okay=False, allow_dash=True))
@click.option("--targets", type=click.IntRange(1), metavar="L", help="The number of lines, if it is known.")
@click.option(
    "--max-targets", type=click.IntRange(1), default=10, show_default=True, metavar="L", help="Else at most so many."
)
@click.option(
    "--criterion",
    type=click.Choice(["aic", "bic", "gic"], case_sensitive=False),
    default="bic",
    show_default=True,
    help="What chooses the number of lines.",
)
@click.option(
    "--init",
    type=click.Choice(["consensus", "paper"]),
    default="consensus",
    show_default=True,
    help="How EM is started. paper is the paper's Algorithm 1, which more often ends on wrong lines.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For the consensus start.")
@click.option("--out", type=_OUTPUT, metavar="FILE.csv", help="Write each point with its line and its probability.")
@click.option("--plot", type=_OUTPUT, metavar="FILE.png", help="Draw the points and the lines (needs matplotlib).")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
@table_options
def command(
    points: str, out: Path | None, plot: Path | None, as_json: bool, reading: dict[str, Any], **settings: Any
) -> None:
    """Fit straight lines y = slope x + intercept to a table with columns x and y, and print them."""
    from stream_fusion.formats.tables.columns import read_columns
    from stream_fusion.view.drawing import check_picture, draw_lines

    if plot:
        check_picture(plot)
    if out:
        _check_output(out, Path(points))
    columns = read_columns(points, ("x", "y"), **reading)
    x, y, source = columns["x"], columns["y"], "stdin" if points == "-" else points
    fit = _fit(x, y, settings, source)
    summary = _summary(fit)
    click.echo(json.dumps(summary) if as_json else _table(summary))
    if settings["targets"] is None and len(fit.slope) == settings["max_targets"]:
        click.echo(f"There may be more than {len(fit.slope)} lines: raise --max-targets to look for them.", err=True)
    if out:
        _write_points(out, x, y, fit)
    if plot:
        draw_lines(plot, x, y, fit, Path(source).name)


def _check_output(out: Path, points: Path) -> None:
    if not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}")
    if out.exists() and points.exists() and out.samefile(points):
        raise InputError(f"{out}: --out would overwrite the input; give another name")


def _fit(x: Floats, y: Floats, settings: dict[str, Any], source: str) -> LineFit:
    from stream_fusion.em.lines import fit_lines

    try:
        return fit_lines(x, y, **settings)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _summary(fit: LineFit) -> dict[str, Any]:
    lines = [
        {"line": line, "points": int((fit.labels == line).sum())}
        | {name: float(getattr(fit, name)[line]) for name in ("slope", "intercept", "variance", "weight")}
        for line in range(len(fit.slope))
    ]
    whole = {"points": len(fit.labels), "targets": len(lines), "log_likelihood": fit.log_likelihood}
    return whole | {"iterations": fit.iterations, "lines": lines}


def _table(summary: dict[str, Any]) -> str:
    rows = [f"{'line':>4} {'slope':>14} {'intercept':>16} {'variance':>12} {'weight':>7} {'points':>7}"]
    row = "{line:4} {slope:14.8g} {intercept:16.10g} {variance:12.5g} {weight:7.3f} {points:7}"
    rows += [row.format(**line) for line in summary["lines"]]
    whole = "targets: {targets}, points: {points}, log-likelihood: {log_likelihood:.2f}, iterations: {iterations}"
    return "\n".join([*rows, whole.format(**summary)])


def _write_points(path: Path, x: Floats, y: Floats, fit: LineFit) -> None:
    columns = (x, y, fit.labels, fit.posterior.max(axis=1).round(6))
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["row", "x", "y", "line", "posterior"])
        writer.writerows(zip(range(len(x)), *(column.tolist() for column in columns), strict=True))
