"""What jobs need to know about a matrix, gathered once where its rows are read: pure NumPy.

Any process may gather the facts of any consecutive rows. Those of neighbouring ranges merge.
"""

from csec.facts.gathering import Facts, Gatherer, Outline

__all__ = ["Facts", "Gatherer", "Outline"]
