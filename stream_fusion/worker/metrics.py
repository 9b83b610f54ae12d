"""The worker's latest status over HTTP: /metrics for Prometheus, and /health."""

from __future__ import annotations

import json
import socket
import threading
import time
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from stream_fusion.domain.errors import FusionError, InputError
from stream_fusion.worker.intake import FATES

STALE = 30.0
"""Seconds without a new status after which the worker is taken to hang."""

_PREFIX = "stream_fusion_"
_NODE_COUNTERS = {
    "spool_full": ("node_spool_full_plots", "Plots that the node dropped for want of room."),
    "repeats": ("node_repeated_messages", "Messages that came more than once."),
    "missing": ("node_missing_messages", "Messages that never came and cannot be sent again."),
    "restarts": ("node_restarts", "New sessions after the first."),
    "rejected_messages": ("node_rejected_messages", "Messages refused in whole or in part."),
}
_BIAS_UNITS = {"range": "meters", "azimuth": "degrees", "x": "meters", "y": "meters", "clock": "seconds"}
_NODE_GAUGES = {
    "lag": ("node_lag_seconds", "Plot time by which the node trails the foremost one."),
    **{
        f"{of}_bias{suffix}": (f"node_{of}_bias{suffix}_{unit}", f"{meaning} {of} bias.")
        for of, unit in _BIAS_UNITS.items()
        for suffix, meaning in (("", "Estimated"), ("_sigma", "Uncertainty of the"))
    },
}


class MetricsServer:
    """``address`` is ``PORT``, which binds to loopback, or ``HOST:PORT``."""

    def __init__(self, address: str) -> None:
        host, _, port = address.rpartition(":")
        if not port.isdecimal() or not 0 < int(port) < 65536:
            raise InputError(f'--metrics must be PORT or HOST:PORT, not "{address}"')
        self._latest: tuple[dict[str, Any], float] = ({"online": False, "problems": ["starting"]}, time.monotonic())
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        routes = {"/metrics": self._metrics, "/health": self._health}

        class Handler(BaseHTTPRequestHandler):
            timeout = 10

            def do_GET(self) -> None:
                route = routes.get(self.path.partition("?")[0])
                code, kind, body = route() if route else (404, "text/plain", b"Try /metrics or /health.\n")
                self.send_response(code)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_: Any) -> None:
                pass

        class Server(ThreadingHTTPServer):
            address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

            def handle_error(self, *_: Any) -> None:
                """A client that hangs up is no news."""

        try:
            self._server = Server((host.strip("[]") or "127.0.0.1", int(port)), Handler)
        except OSError as error:
            raise FusionError(f"cannot serve metrics on {address}: {error.strerror}; choose another port") from None

    def __enter__(self) -> MetricsServer:
        threading.Thread(target=self._server.serve_forever, name="metrics", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._server.shutdown()
        self._server.server_close()

    def show(self, status: dict[str, Any]) -> None:
        self._latest = (status, time.monotonic())

    def collect(self) -> Iterator[Metric]:
        status = self._latest[0]
        yield GaugeMetricFamily(_PREFIX + "healthy", "1 where /health says so.", self._is_healthy())
        if "nodes" not in status:
            return
        yield GaugeMetricFamily(_PREFIX + "problems", "Entries in the status's problems.", len(status["problems"]))
        yield CounterMetricFamily(_PREFIX + "frames", "Windows fitted.", status["frames"])
        yield CounterMetricFamily(_PREFIX + "rejected_messages", "From any source.", status["rejected_messages"])
        yield GaugeMetricFamily(_PREFIX + "tracks", "Confirmed tracks.", status["tracks"])
        yield GaugeMetricFamily(_PREFIX + "lag_seconds", "Longest wait of a message for its frame.", status["lag"])
        if status["time"] is not None:
            yield GaugeMetricFamily(_PREFIX + "window_end_timestamp_seconds", "Of the latest frame.", status["time"])
        fits = GaugeMetricFamily(_PREFIX + "fit_seconds", "Of the latest 1,000 fits.", labels=["statistic"])
        yield _filled(fits, {(key,): value for key, value in status["fit_seconds"].items()})
        yield from _node_metrics(status["nodes"])

    def _is_healthy(self) -> bool:
        status, updated = self._latest
        return status["online"] and status["healthy"] and time.monotonic() - updated < STALE

    def _metrics(self) -> tuple[int, str, bytes]:
        return 200, CONTENT_TYPE_LATEST, generate_latest(self._registry)

    def _health(self) -> tuple[int, str, bytes]:
        healthy = self._is_healthy()
        body = json.dumps({"healthy": healthy, "problems": self._latest[0]["problems"]})
        return 200 if healthy else 503, "application/json", body.encode() + b"\n"


def _node_metrics(nodes: dict[str, Any]) -> Iterator[Metric]:
    plots = CounterMetricFamily(_PREFIX + "plots", "Plots by what became of them.", labels=["node", "fate"])
    yield _filled(plots, {(name, fate): node["plots"][fate] for name, node in nodes.items() for fate in FATES})
    pending = GaugeMetricFamily(_PREFIX + "pending_plots", "Plots that wait for their window.", labels=["node"])
    yield _filled(pending, {(name,): node["plots"]["pending"] for name, node in nodes.items()})
    states = GaugeMetricFamily(_PREFIX + "node_state", "1 for the node's present state.", labels=["node", "state"])
    yield _filled(states, {(name, node["state"]): 1 for name, node in nodes.items()})
    for family, table in ((CounterMetricFamily, _NODE_COUNTERS), (GaugeMetricFamily, _NODE_GAUGES)):
        for key, (metric, meaning) in table.items():
            values = {(name,): node[key] for name, node in nodes.items()}
            yield _filled(family(_PREFIX + metric, meaning, labels=["node"]), values)


def _filled(family: Any, values: dict[Any, Any]) -> Metric:
    for labels, value in values.items():
        if value is not None:
            family.add_metric(labels, value)
    return family
