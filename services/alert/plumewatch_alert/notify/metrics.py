"""What Prometheus sees of the notifier. No label holds an address."""

from prometheus_client import Counter, Gauge

_LABELS = "channel", "subscription"

DELIVERED = Counter("plumewatch_notifications_delivered", "Messages delivered.", _LABELS)
FAILURES = Counter("plumewatch_notification_failures", "Attempts to send that failed.", _LABELS)
ABANDONED = Counter("plumewatch_notifications_abandoned", "Messages given up for good.", _LABELS)
TOO_OLD = Counter("plumewatch_notifications_too_old", "Event changes past the age limit.")
WAITING = Gauge("plumewatch_outbox_messages", "Messages that wait to be sent.", ["channel"])
OLDEST = Gauge("plumewatch_outbox_oldest_seconds", "Age of the oldest of them.", ["channel"])
HELD = Gauge("plumewatch_notifications_held", "Events with an update that a hold-off keeps back.")
