"""What jobs need to know about a matrix, gathered once where its rows are read.

Any process may gather the facts of any consecutive rows. Those of neighbouring ranges merge. SciPy
is imported only when it is needed, because a worker starts without it.
"""

from csec.facts.gathering import Facts, Gatherer
from csec.facts.outline import Outline

__all__ = ["Facts", "Gatherer", "Outline"]
