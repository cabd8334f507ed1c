"""Telling each worker which of its shards to get next, and noticing when it gets none."""

import itertools
import logging
import secrets
import time

import numpy as np

from csec.coding.generator import generator_row
from master_service.cluster.holding import Holding
from master_service.cluster.holdings import Holdings
from master_service.cluster.link import Link
from master_service.cluster.orders import Place
from master_service.storage.records import SlotRecord

log = logging.getLogger(__name__)

# A band is read once for all who fetch it together. So a worker fetches several at once, to keep
# in step with the other holders of each.
_FETCHES_AT_ONCE = 4
# The most urgent shard is looked for among this many at the head of a worker's queue.
_SHARDS_WEIGHED = 64
# A worker is stalled once it has shown no progress for this long, and as long again as its shards
# would take to write at this speed.
_STALL_SECONDS = 15.0
_SLOWEST_BYTES_PER_SECOND = 20e6


class Dispatcher:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings
        self._rng = np.random.default_rng()

    def dispatch(self, link: Link) -> None:
        """Order a worker's next shards. None goes while it is fetching a more urgent one."""
        if not (link.planned and link.responsive) or link.closed:
            return
        # A shard of an upload comes at the client's pace, and must keep no other waiting.
        busy = [self._urgency(h) for h in link.ordered.values() if not h.band.coded.matrix.arriving]
        possible = (holding for holding in link.planned.values() if self._can_start(link, holding))
        for holding in sorted(itertools.islice(possible, _SHARDS_WEIGHED), key=self._urgency):
            if not holding.band.coded.matrix.arriving:
                urgency = self._urgency(holding)
                outranked = busy and urgency > min(busy) and not link.stalled
                if outranked or len(busy) >= _FETCHES_AT_ONCE:
                    continue
                busy.append(urgency)
            self._order(link, holding)

    def notice_stall(self, link: Link, now: float) -> bool:
        """Say whether a worker has just stalled, or has just got going again."""
        if link.waiting_on_master or not link.responsive:
            link.fetch_active_at = now
        size = sum(holding.band.shard_bytes for holding in link.ordered.values())
        allowed_s = _STALL_SECONDS + size / _SLOWEST_BYTES_PER_SECOND
        stalled = bool(link.ordered) and now - link.fetch_active_at > allowed_s
        if stalled == link.stalled:
            return False
        link.stalled = stalled
        if stalled:
            log.warning("worker %s is not taking its shards, so nothing waits for it", link.name)
        self.dispatch(link)
        return True

    def _can_start(self, link: Link, holding: Holding) -> bool:
        coded = holding.band.coded
        if coded.matrix.arriving:
            # A worker of revision 0 fetches one shard at a time, and would wait behind this one.
            return link.revision > 0
        return coded.matrix.recipe is None or coded.checks is not None

    def _urgency(self, holding: Holding) -> tuple[int, bool]:
        """Lower is sooner: the band nearest to stopping, and then the matrix that is in use."""
        coded = holding.band.coded
        margin = self._holdings.working(holding.band) - coded.threshold
        return max(margin, -1), not coded.matrix.users

    def _order(self, link: Link, holding: Holding) -> None:
        band, coded = holding.band, holding.band.coded
        others = [h.coefficients for h in self._holdings.holders(band).values() if h.slot >= 0]
        holding.slot, band.next_slot = band.next_slot, band.next_slot + 1
        holding.coefficients = generator_row(holding.slot, coded.threshold, others, self._rng)
        holding.fingerprint = secrets.randbits(64) or 1
        coded.unsaved_slots.append(
            SlotRecord(band.number, holding.slot, holding.coefficients, holding.fingerprint)
        )
        if not link.ordered:
            link.fetch_active_at = time.monotonic()
        link.ordered[band.id] = link.planned.pop(band.id)
        link.send(Place(holding, from_source=bool(coded.matrix.recipe and link.revision)))
