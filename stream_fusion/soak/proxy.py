"""Each client's link to the broker, as a loopback proxy that can be cut or slowed, and that shows what passes."""

import asyncio
import threading
import time
from collections.abc import Coroutine
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, NamedTuple, Self

from stream_fusion.mqtt.broker import Broker
from stream_fusion.mqtt.local_broker import LOOPBACK, free_port
from stream_fusion.soak.packets import PublishReader

CHUNK_BYTES = 1 << 18
SLOW_CHUNK_BYTES = 2048
SLOW_DELAY = 0.2
"""Seconds for each chunk on a slow link: 10 kB/s each way, and 0.4 s for a round trip."""


class Seen(NamedTuple):
    """A message, and the Unix time at which it came by."""

    topic: str
    payload: bytes
    time: float


class Proxy:
    """One client's link. It speaks plain MQTT to the client, and TLS to a broker that needs it."""

    def __init__(self, broker: Broker, tap: SimpleQueue[Seen], loop: asyncio.AbstractEventLoop) -> None:
        self._broker, self._tap, self._loop = broker, tap, loop
        self._tls = broker.tls_context() if broker.secure else None
        self.port = free_port()
        self.url = f"mqtt://{LOOPBACK}:{self.port}"
        self._clients: set[asyncio.StreamWriter] = set()
        self._cut = self._slow = False

    def cut(self) -> None:
        """Swallow all bytes and tell neither end, as a pulled cable does."""
        self._cut = True

    def slow(self) -> None:
        self._slow = True

    def mend(self) -> None:
        """End either fault. A connection that was cut cannot go on, and is closed."""
        self._loop.call_soon_threadsafe(self._mend)

    def _mend(self) -> None:
        if self._cut:
            for client in self._clients:
                client.transport.abort()
        self._cut = self._slow = False

    async def serve(self, from_client: asyncio.StreamReader, to_client: asyncio.StreamWriter) -> None:
        self._clients.add(to_client)
        ends, pumps = [to_client], []
        try:
            with suppress(OSError, asyncio.CancelledError):
                address = self._broker.host, self._broker.port
                from_broker, to_broker = await asyncio.open_connection(*address, ssl=self._tls, limit=CHUNK_BYTES)
                ends.append(to_broker)
                pumps = [
                    asyncio.create_task(self._pump(from_client, to_broker, to_client, PublishReader())),
                    asyncio.create_task(self._pump(from_broker, to_client, to_client, None)),
                ]
                await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._clients.discard(to_client)
            for pump in pumps:
                pump.cancel()
            for end in ends:
                end.close()

    async def _pump(
        self,
        source: asyncio.StreamReader,
        sink: asyncio.StreamWriter,
        client: asyncio.StreamWriter,
        reader: PublishReader | None,
    ) -> None:
        with suppress(OSError):
            while data := await source.read(SLOW_CHUNK_BYTES if self._slow else CHUNK_BYTES):
                if self._cut:
                    continue
                if self._slow:
                    await asyncio.sleep(SLOW_DELAY)
                if client.is_closing():
                    return
                sink.write(data)
                for topic, payload in reader.feed(data) if reader else ():
                    self._tap.put(Seen(topic, payload, time.time()))
                await sink.drain()


class Proxies:
    """The one thread that runs all links. ``tap`` gets each message that a client gets through."""

    def __init__(self, broker: Broker) -> None:
        self.tap: SimpleQueue[Seen] = SimpleQueue()
        self._broker = broker
        self._servers: list[asyncio.Server] = []

    def add(self) -> Proxy:
        proxy = Proxy(self._broker, self.tap, self._loop)
        self._servers.append(self._run(asyncio.start_server(proxy.serve, LOOPBACK, proxy.port, limit=CHUNK_BYTES)))
        return proxy

    def _run(self, work: Coroutine[Any, Any, Any]) -> Any:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _close(self) -> None:
        for server in self._servers:
            server.close()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="proxies", daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._run(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
