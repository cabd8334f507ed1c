"""The top of the command: its list of subcommands, each imported only when it is run."""

from importlib import import_module
from typing import Any

import click

from csec.errors import Error

# The summaries are here so that `csec --help` need not load NumPy, SciPy and gRPC.
_SUMMARIES = {
    "demo": "Watch a job survive a killed worker and a frozen one.",
    "run": "Run a job on a file or a stored matrix.",
    "upload": "Store a file's matrix on a master.",
    "attach": "Have the cluster read a file or folder where it lies.",
    "kernel": "Have the workers compute a kernel matrix from points.",
    "matrices": "List, recode or delete stored matrices.",
    "jobs": "List, show, watch, cancel or delete jobs.",
    "workers": "List, cordon or uncordon workers.",
    "plan": "Show who would compute which rows, for given speeds.",
    "simulate": "Compare cluster sizes and policies without running any.",
}


class _Program(click.Group):
    """Each subcommand is the `command` of the module that has its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_SUMMARIES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"csec.cli.{cmd_name}").command if cmd_name in _SUMMARIES else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(_SUMMARIES.items()))

    def main(self, *args: Any, **settings: Any) -> Any:
        """Report the machine's failures as csec's own. Click ends quietly on a closed pipe."""
        try:
            return super().main(*args, **settings)
        except Error:  # some of which are OSErrors too
            raise
        except OSError as error:
            raise Error(str(error)) from None
        except MemoryError:
            raise Error("there is not enough memory") from None


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="csec", message="csec %(version)s")
def command() -> None:
    """Coded, elastic matrix products on machines that differ in speed, stall and vanish.

    Exit status: 0 done, 1 failed, 2 bad usage or input, 3 not converged.
    """
