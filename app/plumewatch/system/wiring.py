"""Each service, joined to what it needs from the others, which it may not import itself."""

from functools import partial

from plumewatch.system.jobs import needed_ranges_nm, read_blocks
from plumewatch_aai import service as aai
from plumewatch_iasi import service as iasi
from plumewatch_ingest.service.app import ingest_service
from plumewatch_shared.serving.retrieval_service import retrieval_service
from plumewatch_shared.serving.running import Service
from plumewatch_uv_so2 import service as so2

_RETRIEVALS = {"uv-so2": so2.RETRIEVAL, "aai": aai.RETRIEVAL, "iasi": iasi.RETRIEVAL}


def find_service(name: str) -> Service:
    """One of the five."""
    if name == "alert":
        from plumewatch_alert.service.app import alert_service  # it alone loads the science

        return alert_service
    if name == "ingest":
        return partial(ingest_service, needed_ranges_nm, list(_RETRIEVALS.values()))
    return partial(retrieval_service, _RETRIEVALS[name], read_blocks)
