"""The parts that look after workers and their shards, put together."""

from master_service.cluster.holdings import Holdings
from master_service.cluster.pacing import ShardPacer
from master_service.cluster.placer import Placer
from master_service.cluster.readings import Readings
from master_service.cluster.reports import Reporter
from master_service.cluster.roster import Roster
from master_service.cluster.surveyor import Surveyor
from master_service.scheduling.metering import LinkMeter
from master_service.storage.catalog import Catalog


class ClusterParts:
    def __init__(self, catalog: Catalog, hold_s: float) -> None:
        """For the first `hold_s` seconds, missing workers are taken to be about to reconnect."""
        self.roster = Roster(catalog)
        self.meter = LinkMeter()
        self.pacer = ShardPacer(self.meter)
        self.holdings = Holdings()
        self.placer = Placer(catalog, self.roster, self.holdings, hold_s)
        self.readings = Readings(self.holdings)
        self.surveyor = Surveyor(self.roster)
        self.reporter = Reporter(self.roster, self.holdings)
