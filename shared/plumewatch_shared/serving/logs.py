"""Logs as one JSON object a line, with the id of the granule in hand."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime

GRANULE: ContextVar[str | None] = ContextVar("granule", default=None)
NOTICE = 25  # not a fault, but worth a line on the terminal of `plumewatch up`
logging.addLevelName(NOTICE, "NOTICE")


class _JsonFormatter(logging.Formatter):
    def __init__(self, service: str) -> None:
        super().__init__()
        self._service = service

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "service": self._service,
            "granule": GRANULE.get(),
            "message": record.getMessage().strip(),
            "traceback": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({key: value for key, value in line.items() if value is not None})


def log_as_json(service: str) -> None:
    """Send all logs and warnings of this process to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter(service))
    logging.basicConfig(level=logging.INFO, handlers=[handler], force=True)
    logging.captureWarnings(True)
    # httpx logs whole addresses, and that of a webhook can be a secret.
    for talkative in ("httpx", "uvicorn", "matplotlib"):
        logging.getLogger(talkative).setLevel(logging.WARNING)
    logging.getLogger("urllib3").setLevel(logging.ERROR)
