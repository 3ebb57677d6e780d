"""The log on standard error, as text or as one JSON object a line."""

import json
import logging
import sys
import threading
from datetime import UTC, datetime
from types import TracebackType

log = logging.getLogger("hawkcast")


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info and record.exc_info[0]:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def set_up_logging(level: str, as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(JsonFormatter() if as_json else logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    log.setLevel(level.upper())
    # These log every retry during an outage, which hawkcast reports once. Faust logs under its subclasses' module.
    debugging = level == "debug"
    for name in "faust", "mode", "hawkcast.worker.transport":
        logging.getLogger(name).setLevel(logging.INFO if debugging else logging.CRITICAL)
    logging.getLogger("aiokafka").propagate = debugging
    if as_json:
        # Python would print these itself, over several lines.
        logging.captureWarnings(True)
        sys.excepthook = _log_uncaught
        threading.excepthook = lambda failure: _log_uncaught(*failure[:3])
        sys.unraisablehook = lambda failure: _log_uncaught(failure.exc_type, failure.exc_value, failure.exc_traceback)


def report_fatal(message: str) -> None:
    """Say why the command ends, in the log's format."""
    if any(isinstance(handler.formatter, JsonFormatter) for handler in logging.root.handlers):
        log.critical("%s", message)
    else:
        print(f"Error: {message}", file=sys.stderr)


def _log_uncaught(kind: type[BaseException], error: BaseException | None, traceback: TracebackType | None) -> None:
    log.critical("uncaught %s: %s", kind.__name__, error, exc_info=(kind, error or kind(), traceback))
