"""What operators ask: alive, ready, and the metrics."""

import time
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.responses import PlainTextResponse

from tapwise.sessions.errors import Refusal
from tapwise.sessions.manager import Manager
from tapwise.sessions.meter import LATENCY_BOUNDS_S
from tapwise.store import StoreError

from . import session_metrics

router = APIRouter(tags=["server"])


@router.get("/healthz")
async def alive() -> dict[str, str]:
    """The process answers."""
    return {"status": "alive"}


@router.get("/readyz", responses={503: {"description": "It is compiling, or the store refuses writes"}})
async def ready(request: Request) -> dict[str, str]:
    """The default filter is compiled, and the store works."""
    manager: Manager = request.app.state.manager
    if not manager.kernels.ready:
        raise Refusal("not_ready", "the default filter is being compiled for this machine")
    try:
        await manager.gateway.check()
    except StoreError as error:
        raise Refusal("store_unavailable", error.public_detail) from None
    return {"status": "ready"}


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(request: Request) -> Response:
    """Prometheus metrics of this process."""
    manager: Manager = request.app.state.manager
    stored, described, most = None, None, request.app.state.settings.session_metrics
    with suppress(StoreError):
        stored = await manager.gateway.call(manager.store.count)
    if most:
        described = await manager.survey(most)
    registry = CollectorRegistry()
    registry.register(_Metrics(manager, stored))
    if described is not None:
        registry.register(_Given(list(session_metrics.gauges(described, most))))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)


class _Given(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> list[Metric]:
        return self._metrics


class _Metrics(Collector):
    def __init__(self, manager: Manager, stored: int | None) -> None:
        self._manager = manager
        self._stored = stored

    def collect(self) -> Iterator[Metric]:
        manager, meter = self._manager, self._manager.meter
        for name, explanation, total in (
            ("samples", "Samples filtered.", meter.samples),
            ("updates", "Samples on which weights changed.", meter.updates),
            ("checkpoints", "Checkpoints stored.", meter.checkpoints),
            ("checkpoint_failures", "Checkpoints that the store failed to take.", meter.checkpoint_failures),
        ):
            yield CounterMetricFamily(f"tapwise_{name}", explanation, total)

        now = time.monotonic()
        lag = max((now - (s.saving_since or s.unsaved_since or now) for s in manager.active), default=0.0)
        for name, explanation, level in (
            ("sessions", "Sessions in the store.", self._stored),
            ("sessions_loaded", "Sessions in memory.", len(manager.loaded)),
            ("sockets", "Open WebSockets.", meter.sockets),
            ("filter_memory_bytes", "Memory counted against --max-memory-bytes.", manager.memory_bytes),
            ("checkpoint_lag_seconds", "Age of the oldest work that is not yet stored.", lag),
        ):
            if level is not None:
                yield GaugeMetricFamily(f"tapwise_{name}", explanation, level)

        refusals = CounterMetricFamily(
            "tapwise_refusals", "Refused requests, sockets and blocks.", labels=["code"]
        )
        for code, count in sorted(meter.refusals.items()):
            refusals.add_metric([code], count)
        yield refusals

        buckets = list(
            zip([*map(str, LATENCY_BOUNDS_S), "+Inf"], accumulate(meter.block_counts), strict=True)
        )
        yield HistogramMetricFamily(
            "tapwise_block_latency_seconds",
            "From a block's arrival to its answer.",
            buckets,
            meter.block_seconds,
        )
