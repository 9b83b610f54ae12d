"""The result of a soak test, as JSON and as tables."""

import json
from collections import Counter
from dataclasses import asdict, astuple, dataclass, fields
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from stream_fusion.soak.faults import Fault
from stream_fusion.soak.ledger import Account
from stream_fusion.soak.memory import MemoryUse
from stream_fusion.soak.observer import Latency
from stream_fusion.soak.scene import CUTOFF
from stream_fusion.tracking.scoring import PositionScore

VERSION = 1
WIDTH = 120
"""Columns that the tables may take on any terminal, so that no figure is ever cut short."""
CHART_LEVELS = "▁▂▃▄▅▆▇█"
CHART_WIDTH = 30
FATES = ("fused", "late", "rejected", "shed", "spool_full")


@dataclass(frozen=True)
class Report:
    """docs/soak.md describes the keys."""

    failures: list[str]
    settings: dict[str, Any]
    plots: Account
    nodes: dict[str, Account]
    frames: dict[str, int]
    messages: dict[str, int]
    faults: list[Fault]
    latency_ms: dict[str, Latency | None]
    memory_mb: dict[str, MemoryUse]
    accuracy: PositionScore | None

    def to_json(self) -> str:
        return json.dumps({"v": VERSION, "passed": not self.failures, **asdict(self)}, indent=1) + "\n"

    def show(self) -> None:
        console = Console(width=WIDTH, highlight=False, markup=False, emoji=False)
        for table in (self._ledger(), self._latency(), self._memory(console.options.ascii_only)):
            console.print()
            console.print(table)
        console.print()
        for label, text in self._notes().items():
            console.print(f"{label:<9} {text}", soft_wrap=True)
        console.print()
        for failure in self.failures:
            console.print(f"FAILED: {failure}", style="bold red", soft_wrap=True)
        if not self.failures:
            fates = {fate: count for fate in FATES if (count := getattr(self.plots, fate))}
            verdict = f"PASSED: all {self.plots.accepted:,} plots are accounted for ({_counts(fates)})."
            console.print(verdict, style="bold green")

    def _ledger(self) -> Table:
        table = _table("Plots", *(field.name.replace("_", " ") for field in fields(Account)))
        for name, account in (self.nodes | {"all": self.plots}).items():
            table.add_row(name, *(f"{count:,}" for count in astuple(account)), style="bold" if name == "all" else None)
        return table

    def _latency(self) -> Table:
        table = _table("Latency, ms", *(field.name for field in fields(Latency)))
        for name, latency in self.latency_ms.items():
            table.add_row(name.replace("_", " "), *(f"{n:,.0f}" for n in (astuple(latency) if latency else [0])))
        return table

    def _memory(self, plain: bool) -> Table:
        table = _table("Memory, MB", "peak", "last", "growth", "longest life", "" if plain else "over time")
        for name, use in self.memory_mb.items():
            growth = "not judged" if use.growth is None else f"{use.growth:+.1f}"
            chart = "" if plain else _chart(use, self.settings["duration"])
            table.add_row(name, f"{use.peak:.0f}", f"{use.last:.0f}", growth, f"{use.longest_life:.0f} s", chart)
        return table

    def _notes(self) -> dict[str, str]:
        score = self.accuracy
        return {
            "Faults": _counts(Counter(sorted(fault.kind.value for fault in self.faults))) or "none",
            "Frames": _counts(self.frames),
            "Messages": _counts(self.messages),
            "Accuracy": "not scored"
            if score is None
            else f"{self.settings['targets']:,} targets: GOSPA {score.gospa:.1f} m (cut-off {CUTOFF:.0f} m), "
            f"mean error {score.mean_error:.1f} m, {score.missed_pct:.2f}% missed, {score.false_pct:.2f}% false, "
            f"{score.switches:,} switches",
        }


def _table(first: str, *others: str) -> Table:
    table = Table(first, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in others:
        table.add_column(heading, justify="right")
    return table


def _counts(counts: dict[str, int]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in counts.items())


def _chart(use: MemoryUse, duration: float) -> str:
    """Bars from zero to the peak, across the whole test, with gaps where the process was down."""
    width = min(CHART_WIDTH, int(duration))
    bars = [" "] * width
    for second, megabytes in sorted(use.series, key=lambda sample: sample[1]):
        level = round(megabytes / use.peak * (len(CHART_LEVELS) - 1))
        bars[min(int(second / duration * width), width - 1)] = CHART_LEVELS[level]
    return "".join(bars)
