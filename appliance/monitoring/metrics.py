"""Every metric that `/metrics` serves."""

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    generate_latest,
)

_LATENCY_BUCKETS = (0.01, 0.025, 0.05, 0.1, 0.15, 0.25, 0.5, 1.0)


class Metrics:
    """The device's Prometheus counters, gauges and histograms, in a registry of their own."""

    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(name, meaning, labels, namespace="limen", registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(name, meaning, labels, namespace="limen", registry=registry)

        self.camera_running = gauge("camera_running", "1 while frames arrive", "camera")
        self.camera_asleep = gauge("camera_asleep", "1 while frames are left unseen", "camera")
        self.frames_captured = counter("frames_captured", "Frames that arrived", "camera")
        self.frames_handled = counter("frames_handled", "Frames through all stages", "camera")
        self.frames_dropped = counter("frames_dropped", "Frames that vision skipped", "camera")
        self.frame_latency = Histogram(
            "frame_latency_seconds",
            "From capture to the event",
            ["camera"],
            namespace="limen",
            registry=registry,
            buckets=_LATENCY_BUCKETS,
        )
        self.pictures_encoded = counter("pictures_encoded", "JPEGs made from frames")
        self.messages_dropped = counter("messages_dropped", "Messages that slow clients missed")
        self.streams = gauge("streams", "Open WebSockets and MJPEG streams")
        self.connections = gauge("connections", "Open connections")
        self.connections_evicted = counter("connections_evicted", "Connections closed to make room")
        self.restarts = counter("process_restarts", "Restarts of child processes", "process")
        self.persons = gauge("persons", "Enrolled people")
        self.photos = gauge("photos", "Stored photos")
        self.verifications = counter("verifications", "Verifications that ended", "outcome")
        self.aging_steps = counter("aging_steps", "Steps of face aging that ended", "outcome")
        self.events_sent = counter("events_sent", "Events that were taken", "receiver")
        self.events_dropped = counter("events_dropped", "Events that were given up", "receiver")
        self.disk_free = gauge("disk_free_bytes", "Free space on the data folder's disk")
        self.disk_full = gauge("disk_full", "1 while a lack of space or inodes refuses changes")
        self.internal_failures = counter(
            "internal_failures", "Unforeseen failures that Limen went on after", "part"
        )
        self.snapshots_lost = counter("snapshots_lost", "Snapshots that could not be stored")
        self.responses = counter("http_responses", "HTTP responses", "status")

    def forget_camera(self, camera: str) -> None:
        frames = self.frames_captured, self.frames_handled, self.frames_dropped
        for metric in (*frames, self.frame_latency, self.camera_running, self.camera_asleep):
            metric.remove(camera)
        self.restarts.remove(f"capture {camera}")

    def render(self) -> bytes:
        return generate_latest(self._registry)
