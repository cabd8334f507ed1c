import shutil
import sys
import tempfile
import time
from pathlib import Path

import click

from tests.mutations.judging import Judge
from tests.mutations.mechanisms import MUTATIONS
from tests.mutations.mutation import PACKAGES, ROOT


@click.command()
@click.argument("words", nargs=-1)
def main(words: tuple[str, ...]) -> None:
    """Try every mutation, or those whose names contain any of WORDS, in a copy of the tree."""
    chosen = [m for m in MUTATIONS if not words or any(word in m.name for word in words)]
    if not chosen:
        raise click.UsageError("no mutation's name contains any of those")
    missed = []
    with tempfile.TemporaryDirectory(prefix="csec-mutations-") as folder:
        tree = Path(folder)
        for name in (*PACKAGES, "benchmarks", "tests"):
            shutil.copytree(ROOT / name, tree / name, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", tree)
        judge = Judge(tree)
        for mutation in chosen:
            began = time.monotonic()
            noticed, detail = judge.judge(mutation)
            seconds = time.monotonic() - began
            click.echo(f"{'noticed' if noticed else 'MISSED '} {mutation.name} ({seconds:.0f} s)")
            click.echo(f"        {detail[:160] if noticed else detail}")
            if not noticed:
                missed.append(mutation.name)
    click.echo(f"\n{len(chosen) - len(missed)} of {len(chosen)} mutations were noticed.")
    if missed:
        sys.exit("\n".join(["These were not:", *missed]))


if __name__ == "__main__":
    main()
