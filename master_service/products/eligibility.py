"""Which workers one step may use, and whether those can ever be enough."""

from collections import Counter

from csec.common.text import counted
from csec.errors import Error, LimitError
from master_service.cluster.holding import Holding
from master_service.cluster.holdings import Holdings
from master_service.cluster.link import Link
from master_service.products.product import Product

# A product that kills its workers looks like this from the master. Without a bound it would go on
# killing them as they return.
_MOST_LOSSES = 4


class NoPatternError(Error):
    """The shards in use, or their workers, cannot multiply by the matrix's pattern."""


class Eligibility:
    def __init__(self, product: Product, holdings: Holdings) -> None:
        self._coded, self._holdings = product.coded, holdings
        self._least_revision = int(product.operation == "sum_pattern")
        self._reasons: dict[int, str] = {}  # by the worker's number, so reconnecting clears nothing
        self._losses = Counter[int]()

    def holdings_of(self, link: Link) -> dict[int, Holding]:
        """Return the shards that a worker can be asked about, by band."""
        if not self._usable(link):
            return {}
        held = (link.holdings.get(band.id) for band in self._coded.bands)
        return {holding.band.number: holding for holding in held if holding and holding.ready}

    def everyone(self) -> dict[Link, dict[int, Holding]]:
        found: dict[Link, dict[int, Holding]] = {}
        for link, holding in self._holdings.of_coding(self._coded):
            if holding.ready and self._usable(link):
                found.setdefault(link, {})[holding.band.number] = holding
        return found

    def fewest(self, trusted_only: bool = False) -> int:
        """Return the number of usable holders of the band that has fewest."""
        return min(
            sum(
                holding.ready and self._usable(link) and not (trusted_only and link.straggling)
                for link, holding in self._holdings.holders(band).items()
            )
            for band in self._coded.bands
        )

    def refused(self, link: Link, reason: str) -> None:
        self._reasons[link.number] = f"worker {link.name} {reason}"

    def answered(self, link: Link) -> None:
        self._losses.pop(link.number, None)

    def lost_at_work(self, link: Link) -> None:
        self._losses[link.number] += 1
        if self._losses[link.number] >= _MOST_LOSSES:
            self.refused(link, f"was lost {_MOST_LOSSES} times over it, perhaps for lack of memory")

    def require_possible(self) -> None:
        """Raise if enough workers hold every band, and too few of them can compute this product."""
        if not (self._reasons or self._least_revision) or self._holdings.margin(self._coded) < 0:
            return
        if self.fewest() >= self._coded.threshold:
            return
        if not self._reasons:
            raise NoPatternError
        first, *others = self._reasons.values()
        also = f", and {counted(len(others), 'other')} could not compute it either" * bool(others)
        raise LimitError(
            f"a product with {self._coded.matrix.name!r} cannot be computed: {first}{also}. "
            "Multiply fewer vectors at once, or lower the workers' --memory to leave them more"
        )

    def _usable(self, link: Link) -> bool:
        able = link.revision >= self._least_revision and link.number not in self._reasons
        return able and link.available
