"""A snapshot in Prometheus's text format."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily

from steadystop.monitors._snapshot import RunSnapshot
from steadystop.results._result import Status

# Gauge: (the field of a result or of its progress, help).
GAUGES = {
    "estimate": ("estimate", "The point estimate; provisional while there is no half-width."),
    "low": ("low", "The lower end of the confidence interval."),
    "high": ("high", "The upper end of the confidence interval."),
    "half_width": ("half_width", "The half-width of the confidence interval."),
    "standard_error": ("standard_error", "The standard error of the estimate."),
    "inefficiency": ("inefficiency", "Observations, or simulated time, per independent value."),
    "settled_at": ("settled_at", "The best guess of where the initial transient ended."),
    "confidence": ("confidence", "The confidence level of the interval."),
    "observations": ("n", "Observations so far."),
    "observations_needed": ("n_needed", "A forecast of the observations needed in all."),
    "deleted": ("deleted", "The warm-up, in observations or in simulated time."),
    "batch_size": ("batch_size", "The batch size, in observations or in simulated time."),
    "batches": ("batches", "The number of batches."),
    "lag1": ("lag1", "The lag-1 autocorrelation of the batch means."),
    "changed_at": ("changed_at", "Where the steady state last changed."),
    "progress_ratio": ("share", "The share of the way to the target."),
    "remaining_seconds": ("seconds_left", "A forecast of the time to the target or the budget."),
}


def exposition(snapshot: RunSnapshot) -> bytes:
    return generate_latest(_Collector(snapshot))


@dataclass
class _Collector:
    """A snapshot as the source of gauges that prometheus_client expects."""

    snapshot: RunSnapshot

    def collect(self) -> Iterator[GaugeMetricFamily]:
        """What is not known yet has no sample."""
        state = self.snapshot.to_dict()
        rows = {}
        for name, fields in state["metrics"].items():
            label = name.encode(errors="backslashreplace").decode()  # It must be valid UTF-8.
            rows[label] = fields | state["progress"][name]
        for gauge, (key, text) in GAUGES.items():
            family = GaugeMetricFamily(f"steadystop_{gauge}", text, labels=["measure"])
            for name, row in rows.items():
                if row[key] is not None:
                    family.add_metric([name], row[key])
            yield family
        family = GaugeMetricFamily(
            "steadystop_status", "1 for the present status, else 0.", labels=["measure", "status"]
        )
        for name, row in rows.items():
            for status in Status:
                family.add_metric([name, status.value], row["status"] == status)
        yield family
        yield GaugeMetricFamily("steadystop_elapsed_seconds", "Run time.", self.snapshot.seconds)
