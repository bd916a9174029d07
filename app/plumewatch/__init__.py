"""Volcanic SO2 columns, aerosol indices and alerts from satellite spectra.

The names in `__all__` are the whole public Python interface. They load on first use, so that the
command line starts quickly.
"""

import sys
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

from plumewatch_shared.errors import ON_WINDOWS, InputError, PlumewatchError, SettingsError
from plumewatch_shared.version import __version__

if TYPE_CHECKING:
    from plumewatch.api import find_plumes, open_granule, retrieve_aai, retrieve_iasi, retrieve_so2
    from plumewatch.plotting import plot
    from plumewatch.winds import open_winds, trajectories
    from plumewatch_uv_so2.fitting.slant_columns import fit_slant_columns

__all__ = [
    "InputError",
    "PlumewatchError",
    "SettingsError",
    "__version__",
    "find_plumes",
    "fit_slant_columns",
    "open_granule",
    "open_winds",
    "plot",
    "retrieve_aai",
    "retrieve_iasi",
    "retrieve_so2",
    "trajectories",
]
_HOMES = {
    "fit_slant_columns": "plumewatch_uv_so2.fitting.slant_columns",
    "open_winds": "plumewatch.winds",
    "plot": "plumewatch.plotting",
    "trajectories": "plumewatch.winds",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'plumewatch' has no attribute {name!r}")
    if sys.platform.startswith("win"):  # the functions on arrays may work there all the same
        warnings.warn(ON_WINDOWS, stacklevel=2)
    return getattr(import_module(_HOMES.get(name, "plumewatch.api")), name)


def __dir__() -> list[str]:
    return __all__
