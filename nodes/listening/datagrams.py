"""ASTERIX over UDP as a live feed."""

import datetime
import logging
import select
import time
from collections import Counter
from collections.abc import Sequence

from nodes.listening.feed import GATHERING, Batch
from nodes.listening.sockets import Receiver
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.asterix.decoder import Decoder
from stream_fusion.formats.asterix.framing import datagram_blocks

OVERFLOWED = "datagrams that came faster than they could be read"

_log = logging.getLogger(__name__)


class DatagramFeed:
    """All receivers share one decoder, so a record that comes on two of them gives one plot."""

    def __init__(self, receivers: Sequence[Receiver], network: Network, date: datetime.date | None) -> None:
        self.skipped: Counter[str] = Counter()
        self._receivers = {receiver.socket: receiver for receiver in receivers}
        self._decoder = Decoder(network, date, self.skipped, _note)

    def read(self, last: bool) -> Batch:
        deadline = time.monotonic() + GATHERING
        drained, datagrams = False, []
        while (left := deadline - time.monotonic()) > 0:
            ready = select.select(list(self._receivers), [], [], left)[0]
            drained = not ready
            for receiver in map(self._receivers.__getitem__, ready):
                if (datagram := receiver.receive()) is not None:
                    datagrams.append((time.time(), datagram, False))
        self.skipped[OVERFLOWED] = sum(receiver.overflowed for receiver in self._receivers.values())
        plots = [
            self._decoder.decode(datagram_blocks(datagrams, self.skipped)),
            self._decoder.release(time.time(), last),
        ]
        service_times, self._decoder.service_times = self._decoder.service_times, {}
        return Batch(Plots.concatenate(plots), service_times, drained)


def _note(text: str) -> None:
    _log.warning("%s.", text[0].upper() + text[1:], extra={"event": "assumed"})
