"""What csec-master and csec-worker share as programs: flags, logs and exit statuses."""

import json
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NoReturn, TypeVar

import click

from csec.common.text import printable
from csec.errors import Error, InputError

F = TypeVar("F", bound=Callable[..., Any])


def flag(name: str, **settings: Any) -> Callable[[F], F]:
    """Declare an option that is also a variable: `--data-dir` is `CSEC_DATA_DIR`."""
    variable = "CSEC_" + name.removeprefix("--").replace("-", "_").upper()
    return click.option(name, envvar=variable, show_envvar=True, show_default=True, **settings)


def source_flag(command: F) -> F:
    text = "A folder, or an object store's URL, under which files may be attached. Repeats."
    return flag("--allow-source", metavar="PREFIX", multiple=True, help=text)(command)


def logging_flags(command: F) -> F:
    formats, levels = click.Choice(["text", "json"]), click.Choice(["debug", "info", "warning"])
    command = flag("--log-level", type=levels, default="info", help="The least logged.")(command)
    return flag("--log-format", type=formats, default="text", help="How to log.")(command)


def start_logging(log_format: str, log_level: str) -> None:
    """Log to standard error, one line a record."""
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_JsonFormatter() if log_format == "json" else text)
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.captureWarnings(True)
    for package in ("master_service", "worker_service"):
        logging.getLogger(package).setLevel(log_level.upper())


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def run(command: click.Command, program: str) -> NoReturn:
    """Run a command. An error becomes one line, and status 2 for bad usage or input, else 1."""
    try:
        sys.exit(command.main(prog_name=program, standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        sys.exit(2)
    except click.ClickException as error:
        message, status = " ".join(error.format_message().split()), error.exit_code
    except Error as error:
        message, status = str(error), 2 if isinstance(error, InputError) else 1
    except click.Abort:
        message, status = "interrupted", 130
    with suppress(OSError):  # the terminal may have been closed
        click.echo(f"{program}: {printable(message)}", err=True)
    sys.exit(status)
