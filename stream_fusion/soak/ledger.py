"""The nodes' counts and the worker's, set against each other and against the wire."""

from dataclasses import astuple, dataclass
from typing import Any

from stream_fusion.soak.witness import Tally


@dataclass(frozen=True)
class Account:
    """One node's plots, or the sum of all."""

    accepted: int
    spool_full: int
    """These two are the node's own counts."""
    sent: int
    """Counted on the node's link."""
    fused: int
    late: int
    rejected: int
    shed: int
    """These four are the worker's counts."""
    in_frames: int
    """Counted on the worker's link."""
    unexplained: int
    """Accepted, and neither fused nor counted under a reason. Below 0 where plots were counted twice."""


def settle_account(node: dict[str, Any], worker: dict[str, Any], sent: Tally, in_frames: Tally) -> Account:
    """From the ledgers in the node's and the worker's last status messages. One that is absent counts nothing."""
    accepted, spool_full = node.get("accepted", 0), node.get("spool_full", 0)
    fused, late, rejected, shed = (worker.get(reason, 0) for reason in ("fused", "late", "rejected", "shed"))
    unexplained = accepted - spool_full - fused - late - rejected - shed
    return Account(accepted, spool_full, sent.plots, fused, late, rejected, shed, in_frames.plots, unexplained)


def total(accounts: list[Account]) -> Account:
    return Account(*map(sum, zip(*map(astuple, accounts), strict=True)))


def discrepancy(account: Account, sent: Tally, in_frames: Tally) -> str | None:
    """The first way in which the counts do not add up."""
    if account.unexplained > 0:
        return f"{account.unexplained:,} of its {account.accepted:,} plots are unexplained"
    if account.unexplained < 0:
        return f"{-account.unexplained:,} more plots are accounted for than it accepted"
    if account.sent != account.accepted - account.spool_full:
        return f"it says that it kept {account.accepted - account.spool_full:,} plots, but sent {account.sent:,}"
    if account.in_frames != account.fused:
        return f"the worker says that it fused {account.fused:,} plots, but its frames hold {account.in_frames:,}"
    if account.sent == account.in_frames and sent.checksum != in_frames.checksum:
        return "the frames hold as many plots as it sent, but not the same ones"
    if not account.fused:
        return "none of its plots was fused"
    return None
