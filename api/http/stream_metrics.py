"""The Prometheus metrics of streams. They are read from the history, so they cover every node."""

from collections.abc import Iterator

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tasks.moments import now_ms, parse_moment
from tasks.monitoring.audio.retention import kept_bytes
from tasks.monitoring.errors import HistoryError
from tasks.monitoring.history.database import Database
from tasks.monitoring.history.outbox import count_pending
from tasks.monitoring.history.streams import list_streams

_STATES = ("connecting", "up", "down", "paused")


class StreamMetrics(Collector):
    def __init__(self, history: Database) -> None:
        self._history = history

    def collect(self) -> Iterator[Metric]:
        """While the history is away, only `quadprint_history_up` is given."""
        try:
            metrics = list(self._read())
        except HistoryError:
            metrics = []
        yield GaugeMetricFamily("quadprint_history_up", "1 if it can be read.", int(bool(metrics)))
        yield from metrics

    def _read(self) -> Iterator[Metric]:
        streams = list_streams(self._history)
        states = GaugeMetricFamily("quadprint_streams", "Streams.", labels=["state"])
        for state in _STATES:
            states.add_metric([state], sum(each["state"] == state for each in streams))
        up, waiting, lag = (
            GaugeMetricFamily(f"quadprint_stream_{name}", meaning, labels=["stream"])
            for name, meaning in (
                ("up", "1 if the station is heard. Paused streams are left out."),
                ("waiting_pieces", "Pieces that are recorded and not scanned."),
                ("lag_seconds", "How long ago the scanned audio ends."),
            )
        )
        for stream in (each for each in streams if each["state"] != "paused"):
            label = [str(stream["id"])]
            heard_ms = parse_moment(stream["heard_until"] or stream["created_at"])
            up.add_metric(label, int(stream["state"] == "up"))
            waiting.add_metric(label, stream["waiting_pieces"])
            lag.add_metric(label, max(0, now_ms() - heard_ms) / 1000)
        yield from (states, up, waiting, lag)
        yield GaugeMetricFamily(
            "quadprint_kept_audio_bytes", "The streams' kept audio.", kept_bytes(self._history)
        )
        yield GaugeMetricFamily(
            "quadprint_webhook_pending", "Messages still to deliver.", count_pending(self._history)
        )
