"""The three retrievals. Importing this loads none of the science."""

from plumewatch_aai import service as aai
from plumewatch_iasi import service as iasi
from plumewatch_shared.settings.root import Settings
from plumewatch_uv_so2 import service as so2

RETRIEVALS = {one.product: one for one in (so2.RETRIEVAL, aai.RETRIEVAL, iasi.RETRIEVAL)}


def needed_ranges_nm(settings: Settings, instrument: str) -> tuple[tuple[float, float], ...]:
    """The ultraviolet wavelengths that ingest has to keep. The name is empty if it is unknown."""
    from plumewatch_aai.retrieval import needed_ranges_nm as for_aerosol
    from plumewatch_uv_so2.retrieval import needed_ranges_nm as for_so2

    return for_so2(settings) + for_aerosol(settings, instrument)
