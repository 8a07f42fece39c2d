"""The log, as text or as a JSON object a line, and without secrets either way."""

import logging
from typing import Any, Literal

from pythonjsonlogger.json import JsonFormatter

from brothsense import times
from brothsense.config.secrets import redact

LogFormat = Literal["text", "json"]


class _Text(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return redact(super().format(record))


class _Json(JsonFormatter):
    def formatTime(self, record: logging.LogRecord, datefmt: str | None = None) -> str:
        return times.to_text(round(record.created * 1000))

    def process_log_record(self, log_data: dict[str, Any]) -> dict[str, Any]:
        """Before JSON's escapes would disguise a secret."""
        log_data.pop("color_message", None)  # uvicorn's, for terminals
        return {
            key: value if isinstance(value, int | float | None) else redact(str(value))
            for key, value in log_data.items()
        }


def formatter(log_format: LogFormat) -> logging.Formatter:
    if log_format == "text":
        return _Text("%(asctime)s %(levelname)s %(message)s")
    names = {"asctime": "time", "levelname": "level", "name": "logger", "exc_info": "exception"}
    return _Json("%(asctime)s %(levelname)s %(name)s %(message)s", rename_fields=names)


def start_logging(log_format: LogFormat) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(formatter(log_format))
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    for ours in ("brothsense", "brothsense_sim"):
        logging.getLogger(ours).setLevel(logging.INFO)
