"""radar-node simulate"""

from __future__ import annotations

import logging
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from nodes.options import publisher_options, speed_option
from stream_fusion.domain.errors import InputError

if TYPE_CHECKING:
    from nodes.publisher import Delivery
    from nodes.simulation import Scenario
    from nodes.simulation.playback import Playback

_log = logging.getLogger(__name__)


@click.command()
@click.argument("scenario_file", metavar="SCENARIO", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--node", "nodes", metavar="NAME", multiple=True, help="Play only this node. Repeatable. [default: all]")
@speed_option
@click.option("--start", metavar="TIME", type=float, help="The Unix time of the scene's second 0.")
@click.option("--from", "skip", metavar="S", type=float, help="Begin at this second of the scene.")
@click.option("--duration", metavar="S", type=float, help="End at this second of the scene.")
@click.option("--seed", metavar="N", type=click.IntRange(0), help="In place of the scenario's seed.")
@click.option(
    "--truth", type=click.Path(dir_okay=False, path_type=Path), help="Write the true states to this CSV file."
)
@click.option("--truth-only", is_flag=True, help="Write the --truth file at once, and publish nothing.")
@click.option(
    "--out",
    metavar="DIR",
    type=click.Path(file_okay=False, path_type=Path),
    help="Write plots, network and truth to this folder, and publish nothing.",
)
@publisher_options
def command(
    scenario_file: Path,
    nodes: tuple[str, ...],
    speed: float,
    start: float | None,
    skip: float | None,
    duration: float | None,
    seed: int | None,
    truth: Path | None,
    truth_only: bool,
    out: Path | None,
    delivery: Delivery,
) -> None:
    """Simulate the sensors of a SCENARIO file, and publish their plots.

    Processes that are given the same --start play one scene, and one that starts late joins it at the present.
    docs/simulator.md describes the file.
    """
    from nodes.simulation import Scenario
    from nodes.simulation.playback import Playback

    _check_times({"--start": start, "--from": skip, "--duration": duration})
    if out and (truth or truth_only or skip is not None):
        raise click.UsageError("--out writes a whole scene with its truth.csv; leave out --truth and --from")
    if truth_only and not truth:
        raise click.UsageError("--truth-only needs --truth FILE")
    if truth and truth.resolve() == scenario_file.resolve():
        raise click.UsageError(f"--truth {truth} is the scenario, which it would overwrite; choose another name")
    scenario = Scenario.load(scenario_file)
    scenario = scenario if seed is None else replace(scenario, seed=seed)
    names = _chosen_nodes(scenario, nodes)
    if out or truth_only:
        scenario = replace(scenario, start=scenario.start if start is None else start).until(duration)
        _write(scenario, names, out, truth, skip or 0)
        return
    playback = Playback.plan(scenario, speed, start, skip, duration, time.time())
    if len(names) < len(scenario.sensors) and playback.own_clock:
        _log.warning("This scene starts now. For other processes to play the same one, give them all one --start.")
    with suppress(KeyboardInterrupt):
        _play(replace(scenario, start=playback.start), playback, names, truth, delivery)


def _check_times(options: dict[str, float | None]) -> None:
    from nodes.simulation.table_values import LATEST

    for name, value in options.items():
        if value is not None and not 0 <= value <= LATEST:
            raise click.UsageError(f"{name} must be from 0 to {LATEST:g} seconds, not {value:g}")


def _chosen_nodes(scenario: Scenario, nodes: tuple[str, ...]) -> tuple[str, ...]:
    known = scenario.network.node_names
    for name in nodes:
        if name not in known:
            raise InputError(f'--node "{name}" is not in the scenario\'s network (it has {", ".join(known)})')
    return tuple(dict.fromkeys(nodes)) or known


def _write(scenario: Scenario, names: tuple[str, ...], out: Path | None, truth: Path | None, skip: float) -> None:
    from nodes.simulation.scene_folder import write_scene, write_truth

    if out:
        click.echo(f"Wrote {write_scene(scenario, out, names):,} plots and their truth to {out}")
    if truth:
        write_truth(scenario, truth, skip)


def _play(
    scenario: Scenario, playback: Playback, names: tuple[str, ...], truth: Path | None, delivery: Delivery
) -> None:
    from nodes.publisher import Publisher
    from nodes.simulation import Simulator
    from nodes.simulation.scene_folder import TruthFile, open_table

    simulator, count = Simulator(scenario), 0
    if playback.first >= playback.last:
        _log.warning("The scene ended %.0f s ago; check --start.", playback.first - playback.last)
    with ExitStack() as stack:
        truth_file = truth and TruthFile(stack.enter_context(open_table(truth)), simulator, playback.first)
        _log.info("Playing %s of %s to %s.", ", ".join(names), scenario.network.name, delivery.broker.url)
        publisher = Publisher(delivery, scenario.network.name, names, "simulate", replay=playback.speed != 1)
        stack.enter_context(publisher)
        for after, until in playback.steps():
            plots, _ = simulator.plots(after, until, names)
            publisher.publish(plots, until)
            count += len(plots)
            if truth_file:
                truth_file.write_until(until)
    _log.info("Sent %s plots.", f"{count:,}")
