"""No label names a patient or a destination."""

from prometheus_client import Counter, Gauge

from app.alerts.codes import Code

RAISED = Counter("glucast_alerts_raised", "Alerts that were raised.", ["code"])
DELIVERED = Counter("glucast_alert_deliveries_sent", "Messages that arrived.")
FAILED = Counter("glucast_alert_deliveries_failed", "Attempts to send a message that failed.")
ABANDONED = Counter("glucast_alert_deliveries_abandoned", "Messages that expired, or were refused for good.")
OLDEST_WAITING = Gauge(
    "glucast_alert_oldest_waiting_delivery_seconds",
    "The age of the oldest message that has yet to arrive, on any replica.",
    multiprocess_mode="mostrecent",
)
STREAMS = Gauge("glucast_event_streams", "Open event streams.", multiprocess_mode="livesum")

for _code in Code:
    RAISED.labels(_code)
