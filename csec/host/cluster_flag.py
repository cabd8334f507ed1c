"""`--cluster-file`, as those who look for a master take it: in place of an address and a token."""

from collections.abc import Callable

import click
from click.core import ParameterSource

HELP = "Find the master and the token in this file, which the master writes."

_STRENGTH = {ParameterSource.COMMANDLINE: 2, ParameterSource.ENVIRONMENT: 1}


def is_chosen(source_of: Callable[[str], ParameterSource | None]) -> bool:
    """Return whether the file is to be used. A flag beats a variable, and equals are refused."""
    file, master, token = (
        _STRENGTH.get(source_of(name) or ParameterSource.DEFAULT, 0)
        for name in ("cluster_file", "master", "token_file")
    )
    if not file or master > file:
        return False
    if master == file:
        raise click.UsageError(
            "--master (CSEC_MASTER) and --cluster-file (CSEC_CLUSTER_FILE) both say where the "
            "master is: give one"
        )
    # The variable is let be, since a master may be taking its token from the same environment.
    if token == _STRENGTH[ParameterSource.COMMANDLINE]:
        raise click.UsageError("the cluster file holds the token: leave out --token-file")
    return True
