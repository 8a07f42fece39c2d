"""The service's state as Prometheus metrics. It is read from memory, so it outlasts an outage."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from brothsense.live.service import Service
from brothsense.live.status.condition import signal_health


class Gauges(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        is_up = self._service.outage is None
        yield GaugeMetricFamily("brothsense_database_up", "1 if it can be written", is_up)
        is_owner = _gauge("on_duty", "1 if this instance computes the reactor")
        lag = _gauge("lag_seconds", "Age of the last estimate, by the reactor's clock")
        failed = _gauge("failed", "1 if the equations of the run under way broke down")
        waiting = _gauge("waiting_readings", "Readings that are not yet in the journal")
        age = _gauge("signal_age_seconds", "Age of the last value", "signal")
        is_ok = _gauge("signal_ok", "1 if the signal's status is ok", "signal")
        findings = _gauge("finding", "Probability of a finding that stands", "kind", "subject")
        dropped = CounterMetricFamily(
            "brothsense_dropped_readings", "Readings lost to a full buffer", labels=["reactor"]
        )
        for name, reactor in self._service.reactors.items():
            runner = reactor.ownership.runner
            is_owner.add_metric([name], runner is not None)
            waiting.add_metric([name], reactor.ownership.waiting)
            if runner is None:
                continue
            dropped.add_metric([name], runner.buffer.dropped)
            if (run := runner.run) and (worker := runner.worker):
                lag.add_metric([name], (runner.clock.now() - run.end_of(worker.reached)) / 1000)
                failed.add_metric([name], worker.has_failed)
                for finding in changes[-1].findings if (changes := worker.findings) else ():
                    findings.add_metric([name, *finding.cause], finding.probability)
            for signal, health in signal_health(runner).items():
                is_ok.add_metric([name, signal], health.status == "ok")
                if health.age_s is not None:
                    age.add_metric([name, signal], health.age_s)
        yield from (is_owner, lag, failed, waiting, dropped, age, is_ok, findings)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"brothsense_{name}", meaning, labels=["reactor", *labels])
