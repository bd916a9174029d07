"""What the uv-so2 service hands to the shared worker loop."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from plumewatch_shared.model.granule import Granule
from plumewatch_shared.pipeline.block_step import Retrieval
from plumewatch_shared.settings.root import Settings

if TYPE_CHECKING:
    import xarray as xr


def _retrieve(
    block: Granule, settings: Settings, earlier: Sequence[bytes] | None
) -> tuple["xr.Dataset", bytes | None]:
    from plumewatch_uv_so2.retrieval import retrieve, retrieve_with_state

    if earlier is None:
        return retrieve(block, settings), None
    return retrieve_with_state(block, settings, earlier)


RETRIEVAL = Retrieval(
    "so2",
    "SO2 columns and layer heights from ultraviolet spectra.",
    _retrieve,
    Path(__file__).with_name("example_request.json"),
    ("plumewatch_uv_so2.retrieval", "plumewatch_uv_so2.methods.covariance", "scipy.linalg"),
    uses_background=True,
)
