"""`csec attach`: make a matrix of a file or folder that the cluster reads where it lies."""

from typing import Any

import click

from csec.cli.flags import coding_flags, json_flag, name_flag, transpose_flag
from csec.cli.master_options import master_flags
from csec.cli.matrices import print_matrix
from csec.cli.patience import Patience, patience_flags


@click.command("attach")
@click.argument("url")
@name_flag
@coding_flags
@transpose_flag
@json_flag
@patience_flags
@master_flags()
def command(
    url: str, as_json: bool, wait: float | None, min_workers: int | None, **settings: Any
) -> None:
    """Have the cluster read a file or folder where it lies, under its --allow-source.

    URL is a path on a shared file system, or an object store's URL.

    \b
    Example: csec attach s3://lab/features --name features
    """
    patience = Patience(wait, min_workers)
    with patience.connect() as client:
        matrix = patience.store(client, lambda: client.attach(url, **settings))
        print_matrix(matrix.info(), as_json)
