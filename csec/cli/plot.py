"""`--plot`: a job's convergence as a picture. Matplotlib is an extra, and slow to import."""

import importlib.util
import math
import warnings
from pathlib import Path

from csec.common.text import printable
from csec.errors import InputError
from csec.formats.writing import check_writable
from csec.info import JobStatus

_SUFFIXES = (".png", ".svg", ".pdf")


def check(path: str) -> None:
    """Refuse a picture that could not be drawn or saved."""
    place = Path(path)
    if place.suffix.lower() not in _SUFFIXES:
        raise InputError(f"cannot draw {path}: end its name in .png, .svg or .pdf")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("--plot needs Matplotlib: pip install 'csec[plot]'")
    check_writable(place)


def draw(path: str, status: JobStatus) -> None:
    """Draw the residual against the iteration, on a logarithmic scale."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    curve = {p.iteration: p.residual for p in (*status.history, status.progress)}
    curve = {
        iteration: residual for iteration, residual in curve.items() if 0 < residual < math.inf
    }
    with rc_context({"text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script the font lacks
        figure = Figure(figsize=(7, 4.2), dpi=150, layout="constrained")
        axes = figure.add_subplot(xlabel="iteration", ylabel="relative residual", yscale="log")
        axes.set_title(printable(f"{status.kind} on {status.matrix}"), parse_math=False, loc="left")
        axes.plot(list(curve), list(curve.values()), marker="o" if len(curve) <= 40 else "")
        if not curve:
            axes.set_ylim(1e-16, 1)
            axes.text(0.5, 0.5, "no residual above zero", ha="center", transform=axes.transAxes)
        axes.set_xlim(0, max(1, status.iteration) * 1.03)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
        try:
            figure.savefig(path)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror or error}") from None
