"""Reading raw ASTERIX, as a ratio to libasterix, in CPU time on one core.

    python -m benchmarks.asterix_speed RECORDING.ast

The recording holds blocks of CAT048 or CAT010 with nothing between them. Our reader makes timed, checked plots of
them; libasterix only takes the records apart.
"""

import importlib
import io
import sys
import time
from collections import Counter
from pathlib import Path

from stream_fusion.formats.asterix.reader import read_asterix
from tests.asterix.building import blocks_of
from tests.asterix.peers import libasterix_records

MOST_BLOCKS = 20_000
REPEATS = 3


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def main(path):
    blocks = [octets for octets in blocks_of(Path(path).read_bytes()) if octets[0] in (10, 48)][:MOST_BLOCKS]
    loading = seconds(lambda: importlib.import_module("asterix.generated"))
    records = sum(len(libasterix_records(octets)) for octets in blocks)

    def ours():
        file = io.BytesIO(b"".join(blocks))
        for _ in read_asterix(file, path, network=None, date=None, skipped=Counter(), note=lambda text: None):
            pass

    def theirs():
        for octets in blocks:
            libasterix_records(octets)

    own, peer = (records / min(seconds(work) for _ in range(REPEATS)) for work in (ours, theirs))
    print(f"stream-fusion  {own:9,.0f} records a second")
    print(f"libasterix     {peer:9,.0f} records a second, after {loading:.1f} s to import")
    print(f"ratio          {own / peer:9.1f}")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
