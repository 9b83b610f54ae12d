"""ASTERIX, AIS sentences and BaseStation lines over UDP as a live feed."""

import select
import time
from collections import Counter
from collections.abc import Sequence

from nodes.listening.feed import GATHERING, Batch, say
from nodes.listening.sockets import Receiver
from stream_fusion.domain.errors import InputError
from stream_fusion.domain.network import Network
from stream_fusion.domain.plots import Plots
from stream_fusion.formats.asterix.decoder import Decoder
from stream_fusion.formats.asterix.framing import Datagram, datagram_blocks
from stream_fusion.formats.positions.decoder import LineDecoder
from stream_fusion.formats.positions.reader import decoder_for
from stream_fusion.formats.reading import ReadOptions

OVERFLOWED = "datagrams that came faster than they could be read"


class DatagramFeed:
    """All receivers share one decoder for each format, so a record that comes on two of them gives one plot."""

    def __init__(self, receivers: Sequence[Receiver], network: Network, options: ReadOptions | None) -> None:
        self.skipped: Counter[str] = Counter()
        self._receivers = {receiver.socket: receiver for receiver in receivers}
        self._network, self._options = network, options or ReadOptions()
        self._asterix = Decoder(network, self._options.date, self.skipped, say)
        self._decoders: dict[type[LineDecoder], LineDecoder | None] = {}

    def read(self, last: bool) -> Batch:
        deadline = time.monotonic() + GATHERING
        drained = False
        datagrams: list[Datagram] = []
        while (left := deadline - time.monotonic()) > 0:
            ready = select.select(list(self._receivers), [], [], left)[0]
            drained = not ready
            for receiver in map(self._receivers.__getitem__, ready):
                if (datagram := receiver.receive()) is not None and not self._take_lines(datagram):
                    datagrams.append((time.time(), datagram, False))
        self.skipped[OVERFLOWED] = sum(receiver.overflowed for receiver in self._receivers.values())
        plots = [
            self._asterix.decode(datagram_blocks(datagrams, self.skipped)),
            self._asterix.release(time.time(), last),
        ]
        plots += [decoder.take() for decoder in self._decoders.values() if decoder]
        service_times, self._asterix.service_times = self._asterix.service_times, {}
        return Batch(Plots.concatenate(plots), service_times, drained)

    def _take_lines(self, datagram: bytes) -> bool:
        """Whether it is AIS or BaseStation. A stray one for which there is no node must not stop the radars' feed."""
        kind = decoder_for(datagram.decode()) if datagram.isascii() else None
        if kind is None:
            return False
        if kind not in self._decoders:
            try:
                self._decoders[kind] = kind(self._network, self._options, self.skipped, say)
            except InputError as error:
                self._decoders[kind] = None
                say(str(error))
        if decoder := self._decoders[kind]:
            for line in datagram.decode().splitlines():
                decoder.add(line, time.time())
        else:
            self.skipped[f"datagrams of {kind.TITLE}, which has no node"] += 1
        return True
