"""Stored matrices, and those on their way, as the dashboard draws them."""

import heapq
import itertools
import math
from typing import Any

from master_service.api.gauges import margins, recodings, workers_spare
from master_service.cluster.reports import BandStanding, Reporter, source_kind
from master_service.intake.arrivals import Arrival
from master_service.master import Master
from master_service.storage.records import Dimensions
from master_service.storage.stored_matrix import CodedMatrix, StoredMatrix

MOST_MATRICES = 12
MOST_BANDS = 64
_TEXT_LENGTH = 500


def describe_matrices(master: Master) -> dict[str, Any]:
    """Those that are damaged or have lost their source come first, and then the least margins."""
    matrices, margin = master.library.all(), margins(master)

    def ease(matrix: StoredMatrix) -> tuple[bool, float]:
        return not (matrix.damage or matrix.source_problem), margin.get(matrix.id, -math.inf)

    shown = heapq.nsmallest(MOST_MATRICES, matrices, key=ease)
    upcoming = {coded.matrix for coded in recodings(master)}
    return {
        "count": len(matrices),
        "spare": workers_spare(master, margin),
        "shown": [_matrix(master.cluster.reporter, m, m in upcoming) for m in shown],
    }


def _matrix(reporter: Reporter, matrix: StoredMatrix, recoding: bool) -> dict[str, Any]:
    info, bands = reporter.info(matrix), reporter.bands(matrix.coded)
    return vars(info) | {
        "source": info.source[:_TEXT_LENGTH],
        "problem": info.problem[:_TEXT_LENGTH],
        "kind": source_kind(matrix),
        "damaged": bool(matrix.damage),
        "source_failing": bool(matrix.source_problem),
        "recoding": recoding,
        "wanted": bands[0].wanted,
        "working": weakest(bands),
    }


def weakest(bands: list[BandStanding]) -> list[int]:
    """Return each band's working holders or, if there are too many, the fewest in each run."""
    stride = -(-len(bands) // MOST_BANDS)
    runs = (bands[first : first + stride] for first in range(0, len(bands), stride))
    return [min(band.working for band in run) for run in runs]


def describe_arrivals(master: Master) -> dict[str, Any]:
    """Describe what is being stored or recoded, and then what waits for workers."""
    arrivals, unmet = master.intake.arrivals, master.intake.unmet()
    codings = master.cluster.holdings.codings.values()
    # An arrival knows only its name. A stored matrix of that name means that it is a recoding.
    stored = {matrix.name for matrix in master.library.all()}
    upcoming = {c.matrix.name: c for c in codings if c.matrix.name not in stored}
    upcoming |= {coded.matrix.name: coded for coded in recodings(master)}
    described = itertools.chain(
        (_arrival(master, a, upcoming.get(a.name), a.name in stored) for a in arrivals),
        ({"kind": "waiting", "size": _size(need.dimensions)} for need in unmet),
    )
    return {
        "count": len(arrivals) + len(unmet),
        "shown": list(itertools.islice(described, MOST_MATRICES)),
    }


def _arrival(
    master: Master, arrival: Arrival, coded: CodedMatrix | None, recoding: bool
) -> dict[str, Any]:
    fields = {"name": arrival.name, "stage": arrival.stage, "fraction": arrival.fraction}
    if coded is None:
        return fields | {"kind": "recoding" if recoding else "starting"}
    return fields | {
        "kind": "recoding" if recoding else source_kind(coded.matrix),
        "size": _size(coded.matrix.dimensions),
        "coding": {
            "threshold": coded.threshold,
            "bands": len(coded.bands),
            "spare": coded.coding.spare,
        },
        "placed": master.cluster.reporter.placed(coded),
    }


def _size(size: Dimensions) -> dict[str, Any]:
    """The fields are named as in `MatrixInfo`."""
    return {
        "rows": size.rows,
        "columns": size.columns,
        "dtype": size.dtype.name,
        "sparse": size.sparse,
        "matrix_bytes": size.nbytes,
    }
