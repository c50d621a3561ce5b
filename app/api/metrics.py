"""Prometheus metrics: this process's requests, and what the store has counted for all workers."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString
from redis.exceptions import RedisError

from app.store.claims import SOLVE_BUCKETS
from app.store.upkeep import Upkeep

_COUNTED = {
    "ended": ("catprice_jobs_ended", "Jobs that have ended.", ["kind", "status"]),
    "failures": ("catprice_job_failures", "Failed jobs, by cause.", ["cause"]),
    "retries": ("catprice_job_retries", "Jobs queued again after their solver was lost.", []),
}


class _StoreFigures(Collector):
    def __init__(self, upkeep: Upkeep) -> None:
        self._upkeep = upkeep

    def collect(self) -> Iterator[Metric]:
        try:
            figures = list(self._figures())
        except RedisError:
            figures = []
        yield GaugeMetricFamily("catprice_store_up", "Whether the store answers.", int(bool(figures)))
        yield from figures

    def _figures(self) -> Iterator[Metric]:
        depth = GaugeMetricFamily("catprice_queue_depth", "Jobs waiting.", labels=["lane"])
        for lane, waiting in self._upkeep.depths().items():
            depth.add_metric([lane], waiting)
        yield depth
        yield GaugeMetricFamily("catprice_jobs_running", "Jobs held by a solver.", self._upkeep.running())
        yield GaugeMetricFamily(
            "catprice_workers", "Warm workers of this engine version.", self._upkeep.warm_workers()
        )
        counters = self._upkeep.counters()
        for counter, (name, meaning, labels) in _COUNTED.items():
            family = CounterMetricFamily(name, meaning, labels=labels)
            for (found, *values), count in counters.items():
                if found == counter:
                    family.add_metric(values, count)
            yield family
        solves = HistogramMetricFamily(
            "catprice_solve_seconds", "Time that workers spent solving.", labels=["kind"]
        )
        for (found, *values), total in counters.items():
            if found == "solve-seconds":
                counts = accumulate(
                    counters.get(("solves", *values, str(n)), 0) for n in range(len(SOLVE_BUCKETS))
                )
                solves.add_metric(
                    values, list(zip(map(floatToGoString, SOLVE_BUCKETS), counts, strict=True)), total
                )
        yield solves


class Metrics:
    def __init__(self, upkeep: Upkeep) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_StoreFigures(upkeep))
        latency = Histogram(
            "catprice_request_seconds",
            "Latency of HTTP requests, waiting included.",
            ["method", "route", "status"],
            registry=self._registry,
            buckets=(0.0005, 0.001, 0.0025, *SOLVE_BUCKETS),
        )
        self._latency = lru_cache(maxsize=None)(latency.labels)
        self.cache_hits = Counter(
            "catprice_cache_hits", "Submissions answered from the cache.", registry=self._registry
        )
        self.cache_misses = Counter(
            "catprice_cache_misses", "Submissions that were not.", registry=self._registry
        )

    def observe(self, method: str, route: str, status: int, seconds: float) -> None:
        self._latency(method, route, status).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)
