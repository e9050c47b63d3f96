"""Gauges for each session, for alerts.

They come from stored summaries, so an unloaded session has them too.
"""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, get_args

from prometheus_client.core import GaugeMetricFamily, Metric

from tapwise.sessions.health.status import Health

_HEALTHS = get_args(Health)
_LABELS = ["session", "name"]


def gauges(sessions: list[dict[str, Any]], most: int) -> Iterator[Metric]:
    """Of those that need attention first, and then of the latest to have had samples."""
    sessions = sorted(sessions, key=lambda each: each["last_sample_at"] or "", reverse=True)
    sessions.sort(key=lambda each: each["health"] in ("learning", "ok"))
    health = GaugeMetricFamily("tapwise_session_health", "1 for its health.", labels=[*_LABELS, "health"])
    warning = GaugeMetricFamily("tapwise_session_warning", "1 for each warning.", labels=[*_LABELS, "code"])
    sampled = GaugeMetricFamily(
        "tapwise_session_last_sample_timestamp_seconds", "When its latest sample came.", labels=_LABELS
    )
    erle = GaugeMetricFamily("tapwise_session_erle_db", "How far the error is below d.", labels=_LABELS)
    for session in sessions[:most]:
        labels = [session["id"], session["name"] or ""]
        for word in _HEALTHS:
            health.add_metric([*labels, word], word == session["health"])
        for each in session["warnings"]:
            warning.add_metric([*labels, each["code"]], 1)
        if session["last_sample_at"]:
            sampled.add_metric(labels, datetime.fromisoformat(session["last_sample_at"]).timestamp())
        if session["stats"]["erle_db"] is not None:
            erle.add_metric(labels, session["stats"]["erle_db"])
    yield from (health, warning, sampled, erle)
    yield GaugeMetricFamily(
        "tapwise_session_metrics_omitted", "Sessions beyond --session-metrics.", max(len(sessions) - most, 0)
    )
