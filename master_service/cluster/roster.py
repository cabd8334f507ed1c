"""Who is connected, and who can be given work."""

import asyncio
import logging
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Protocol

from csec import limits
from csec.common.text import check_name
from csec.errors import ConflictError, LimitError, NotFoundError
from csec.transport.tensors import FRAGMENT_BYTES
from master_service.cluster.link import Link
from master_service.storage.catalog import Catalog

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 0.5
TICK_SECONDS = 0.25
# Silence is counted in the master's own ticks, so that its own stalls are blamed on nobody.
# Steps do not wait for this: they have deadlines.
_SILENT_TICKS = 8
# Heartbeats wait behind an answer, so a slow link is allowed the time of one message, up to this.
_LONGEST_MESSAGE_SECONDS = 12.0
_IDLE_TICKS = 4
# One wrong answer may be a flipped bit in a shard. This many are a bad machine.
_STRIKES = 3


class RosterListener(Protocol):
    def changed(self, link: Link) -> None:
        """What this worker can be given may have changed."""

    def recovered(self, link: Link) -> None:
        """This worker is no longer a straggler."""


class Roster:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._cordons = catalog.cordons()
        self._links: dict[str, Link] = {}
        self._strikes = Counter[str]()  # by instance, so that reconnecting clears nothing
        self._numbers: dict[str, int] = {}
        self.stragglers: set[int] = set()
        """The numbers of the workers that a step has cut off, and that have not computed since."""
        self.first_listener: Callable[[Link], None] = lambda link: None
        """Hears of a change before the rest, which rely on what it keeps up to date."""
        self.listeners: set[RosterListener] = set()

    def __iter__(self) -> Iterator[Link]:
        return iter(self._links.values())

    def changed(self, link: Link) -> None:
        self.first_listener(link)
        for listener in list(self.listeners):
            listener.changed(link)

    def admit(self, link: Link) -> None:
        """Add a worker. It takes the name from its own earlier connection, or from a silent one."""
        check_name(link.name, "worker")
        if holder := self._links.get(link.name):
            if holder.responsive and holder.instance != link.instance:
                raise ConflictError(
                    f"a live worker is already named {link.name!r}: give this one another --name"
                )
            self.remove(holder)
        if len(self._links) >= limits.WORKERS:
            raise LimitError(f"the master is at its limit of {limits.WORKERS} workers")
        link.cordoned = link.name in self._cordons
        link.faulty = self._strikes[link.instance] >= _STRIKES
        link.number = self._numbers.setdefault(link.name, len(self._numbers))
        link.stragglers = self.stragglers
        self._links[link.name] = link
        log.info("worker %s joined", link.name)

    def remove(self, link: Link) -> None:
        link.close()
        if self._links.get(link.name) is link:
            del self._links[link.name]
            self.stragglers.discard(link.number)
            log.info("worker %s left", link.name)
            self.changed(link)

    def heard(self, link: Link) -> None:
        link.silent_ticks = 0
        if not link.responsive:
            link.responsive = True
            log.info("worker %s is responding again", link.name)
            self.changed(link)

    def computing(self, link: Link) -> None:
        """Take note that a worker has answered something, and so is no straggler."""
        if link.straggling:
            self.stragglers.remove(link.number)
            for listener in list(self.listeners):
                listener.recovered(link)

    def strike(self, link: Link) -> None:
        """Count a wrong answer against a worker."""
        self._strikes[link.instance] += 1
        if self._strikes[link.instance] >= _STRIKES:
            link.faulty = True
            log.error("worker %s keeps answering wrongly: set aside until uncordoned", link.name)
            self.changed(link)

    async def cordon(self, name: str, cordoned: bool) -> None:
        if name not in self._links and name not in self._cordons:
            shown = name[: limits.NAME_LENGTH]
            raise NotFoundError(f"no worker is named {shown!r}: `csec workers` lists them")
        await asyncio.to_thread(self._catalog.set_cordon, name, cordoned)
        (self._cordons.add if cordoned else self._cordons.discard)(name)
        if link := self._links.get(name):
            link.cordoned = cordoned
            if not cordoned:
                link.faulty = False
                del self._strikes[link.instance]
        log.info("worker %s is %s", name, "cordoned" if cordoned else "uncordoned")
        if link:
            self.changed(link)

    def tick(self, working: bool) -> None:
        """Notice silence. While `working`, measure those left out, who may have sped up."""
        for link in list(self):
            link.flush()
            link.silent_ticks += 1
            link.idle_ticks += 1
            message_s = min(FRAGMENT_BYTES / link.route.latest_rate, _LONGEST_MESSAGE_SECONDS)
            if link.responsive and link.silent_ticks > _SILENT_TICKS + message_s // TICK_SECONDS:
                link.responsive = False
                log.warning("worker %s has fallen silent", link.name)
                self.changed(link)
            elif working and link.available and link.idle_ticks > _IDLE_TICKS:
                link.idle_ticks = 0
                link.probe()
