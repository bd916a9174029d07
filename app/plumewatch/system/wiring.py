"""Each service, joined to what it needs from the others, which it may not import itself."""

from functools import partial

from plumewatch.fetching.areas import watched_areas
from plumewatch.retrievals import RETRIEVALS, needed_ranges_nm
from plumewatch.system.jobs import read_blocks
from plumewatch_ingest.service.app import ingest_service
from plumewatch_shared.serving.retrieval_service import retrieval_service
from plumewatch_shared.serving.running import Service


def find_service(name: str) -> Service:
    """One of the five."""
    if name == "alert":
        from plumewatch_alert.service.app import alert_service  # it alone loads the science

        return alert_service
    if name == "ingest":
        return partial(ingest_service, needed_ranges_nm, list(RETRIEVALS.values()), watched_areas)
    retrieval = next(one for one in RETRIEVALS.values() if one.kind.service == name)
    return partial(retrieval_service, retrieval, read_blocks)
