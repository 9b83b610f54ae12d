"""Asking for memory before it is needed. With thousands of tracks, a walk of their chains is mostly waiting."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from stream_fusion.em.jit import lean
from stream_fusion.em.motion.records import LOOK, Record, Scene

CACHE_LINE = 64
BRIEF, WHOLE = 3 * CACHE_LINE, LOOK.itemsize
"""Bytes of a look: its links and odds, or all of it."""
FEW = 500
"""Tracks that stay in the cache by themselves."""


def _fetch_code(_: Any, record: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        read, keep, data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, read, keep, data]
        )

    return types.void(record, types.intp), generate


_fetch: Any = intrinsic(_fetch_code)


@lean.inlined
def _fetch_bytes(record: Record, size: int) -> None:
    for offset in range(0, size, CACHE_LINE):
        _fetch(record, offset)


@lean.inlined
def _worthwhile(scene: Scene, slot: int) -> bool:
    return 0 <= slot < scene.clock[0].track_count > FEW


@lean.helper
def looks(scene: Scene, slot: int, size: int) -> None:
    """Fetch the first ``size`` bytes of each of a track's looks."""
    if _worthwhile(scene, slot):
        for index in scene.tracks[slot].owned[: scene.tracks[slot].owned_count]:
            _fetch_bytes(scene.looks[index], size)


@lean.helper
def plots(scene: Scene, slot: int, size: int) -> None:
    """Fetch the first plot of each of a track's looks. An unused look names any plot, which a fetch never reads."""
    if _worthwhile(scene, slot):
        for index in scene.tracks[slot].owned[: scene.tracks[slot].owned_count]:
            _fetch_bytes(scene.plots[scene.looks[index].plot[0]], size)


@lean.helper
def tail(scene: Scene, slot: int) -> None:
    """Fetch all of a track's last look."""
    if _worthwhile(scene, slot):
        _fetch_bytes(scene.looks[scene.tracks[slot].tail], WHOLE)


@lean.inlined
def ahead(scene: Scene, slot: int) -> None:
    """Fetch the links, and their plots' claims, for a pass over all tracks that has come to ``slot``."""
    looks(scene, slot + 2, BRIEF)
    plots(scene, slot + 1, CACHE_LINE)
