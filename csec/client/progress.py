"""A progress bar for storing a matrix."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

ShowStage = Callable[[str, float], None]
"""Takes the name of a stage, and how much of it is done, from 0 to 1."""


@contextmanager
def stage_bar(shown: bool | None) -> Iterator[ShowStage]:
    """None shows it on a terminal only."""
    if shown is False:
        yield lambda stage, fraction: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    hidden = not (shown or console.is_terminal or console.is_jupyter)
    with Progress(console=console, transient=not shown, disable=hidden) as bar:
        task, current = bar.add_task("starting", total=1), "starting"

        def show(stage: str, fraction: float) -> None:
            nonlocal current
            if stage != current:  # the estimate of the time left starts afresh
                current = stage
                bar.reset(task, description=escape(stage))
            bar.update(task, completed=fraction)

        yield show
