"""Logs as JSON, one object a line, on standard error. Escaping keeps users' text inside its field."""

import json
import logging
from datetime import UTC, datetime

_logger = logging.getLogger("catprice")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.basicConfig(
        level=logging.DEBUG if level == "debug" else logging.WARNING, handlers=[handler], force=True
    )
    logging.getLogger("numba").setLevel(logging.WARNING)
    logging.captureWarnings(True)
    _logger.setLevel(level.upper())


def info(event: str, **fields: object) -> None:
    if _logger.isEnabledFor(logging.INFO):  # Made directly, since finding the caller's frame is slow.
        _logger.handle(
            _logger.makeRecord("catprice", logging.INFO, "", 0, event, (), None, extra={"fields": fields})
        )


def warning(event: str, **fields: object) -> None:
    _logger.warning(event, extra={"fields": fields})


def exception(event: str, **fields: object) -> None:
    _logger.exception(event, extra={"fields": fields})
