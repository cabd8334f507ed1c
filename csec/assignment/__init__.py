"""Who computes which rows: pure functions from speeds to plans."""

from csec.assignment.bands import banded_loads, whole_banded_loads
from csec.assignment.loads import optimal_loads
from csec.assignment.plans import Group, Plan, make_plan
from csec.assignment.rows import RowSet, end_to_end, whole_loads, whole_rows

__all__ = [
    "Group",
    "Plan",
    "RowSet",
    "banded_loads",
    "end_to_end",
    "make_plan",
    "optimal_loads",
    "whole_banded_loads",
    "whole_loads",
    "whole_rows",
]
