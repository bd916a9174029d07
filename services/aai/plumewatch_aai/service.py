"""What the aai service hands to the shared worker loop."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from plumewatch_shared.model.granule import Granule
from plumewatch_shared.pipeline.block_step import Retrieval
from plumewatch_shared.settings.root import Settings

if TYPE_CHECKING:
    import xarray as xr


def _retrieve(
    block: Granule, settings: Settings, _: Sequence[bytes] | None
) -> tuple["xr.Dataset", None]:
    from plumewatch_aai.retrieval import retrieve

    return retrieve(block, settings), None


RETRIEVAL = Retrieval(
    "aai",
    "The aerosol index from ultraviolet spectra.",
    _retrieve,
    Path(__file__).with_name("example_request.json"),
    ("plumewatch_aai.retrieval",),
)
