"""Who holds which shard: the one place that changes that, so that its counts stay true."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping

from master_service.cluster.holding import Holding
from master_service.cluster.link import Link
from master_service.storage.stored_matrix import Band, CodedMatrix


class Holdings:
    def __init__(self) -> None:
        self.codings: dict[str, CodedMatrix] = {}
        """All that workers should hold, including those of uploads, recodings and jobs."""
        self.bands: dict[str, Band] = {}
        self._holders: dict[Band, dict[Link, Holding]] = {}
        self._working = Counter[Band]()
        self._counted: set[Link] = set()  # the available workers, whose ready shards are working

    def holders(self, band: Band) -> Mapping[Link, Holding]:
        """Return every worker that has a shard of a band, or is to have one."""
        return self._holders.get(band, {})

    def of_coding(self, coded: CodedMatrix) -> Iterator[tuple[Link, Holding]]:
        return itertools.chain.from_iterable(self.holders(band).items() for band in coded.bands)

    def working(self, band: Band) -> int:
        """Return how many workers hold a band and can be given work."""
        return self._working[band]

    def margin(self, coded: CodedMatrix) -> int:
        """Return how many workers, whichever they are, can go before work must wait."""
        return min(self._working[band] for band in coded.bands) - coded.threshold

    def add_coding(self, coded: CodedMatrix) -> None:
        self.codings[coded.id] = coded
        for band in coded.bands:
            self.bands[band.id], self._holders[band] = band, {}

    def remove_coding(self, coded: CodedMatrix) -> None:
        """Forget a coding that nobody holds any more."""
        del self.codings[coded.id]
        for band in coded.bands:
            del self.bands[band.id], self._holders[band], self._working[band]

    def add(self, link: Link, band: Band) -> Holding:
        """Reserve a worker's room for a shard, which waits for its turn to be fetched."""
        holding = link.holdings[band.id] = self._holders[band][link] = Holding(band)
        link.planned[band.id] = holding
        link.reserved_bytes += band.shard_bytes
        return holding

    def set_ready(self, link: Link, holding: Holding) -> None:
        band, holding.ready = holding.band, True
        link.planned.pop(band.id, None)
        if link.ordered.pop(band.id, None):  # not kept from before, so its source can be read
            band.was_read()
        link.ready_bytes += band.shard_bytes
        self._working[band] += link in self._counted

    def remove(self, link: Link, holding: Holding) -> None:
        band = holding.band
        del link.holdings[band.id], self._holders[band][link]
        link.planned.pop(band.id, None)
        link.ordered.pop(band.id, None)
        link.reserved_bytes -= band.shard_bytes
        if holding.ready:
            link.ready_bytes -= band.shard_bytes
            self._working[band] -= link in self._counted

    def recount(self, link: Link) -> bool:
        """Follow a worker's availability, and say whether that has changed."""
        if link.available == (link in self._counted):
            return False
        self._counted ^= {link}
        for holding in link.holdings.values():
            self._working[holding.band] += holding.ready * (1 if link.available else -1)
        return True
