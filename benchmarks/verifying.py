"""The master hides broken coding by redoing products, so a right answer alone does not prove it."""

from benchmarks.measuring import metric
from benchmarks.rig import Rig


def require_nothing_redone(rig: Rig) -> None:
    redone = (metric(rig.http, f"csec_{what}_total") for what in ("failed_checks", "local_steps"))
    if count := sum(redone):
        raise SystemExit(f"the master redid {count:.0f} products, in whole or in part")
