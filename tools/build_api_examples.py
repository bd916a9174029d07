"""Write the example request of each retrieval service: simulated spectra in and beside a plume.

Run as ``python -m tools.build_api_examples``.
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass
from plumewatch.simulation.world import Plume
from plumewatch_ingest.granule_layout import granule_to_dataset

SERVICES = Path(__file__).parents[1] / "services"
PLUME = Plume(37.748, 14.999, 40.0, 11.0, heading_deg=150.0, aerosol_depth=1.5)
# Instrument, and the wavelengths to keep in nm.
EXAMPLES = {
    "uv-so2/plumewatch_uv_so2": ("OMI", [(308.0, 343.0)]),
    "aai/plumewatch_aai": ("OMI", [(351.0, 357.0), (385.0, 391.0)]),
    "iasi/plumewatch_iasi": ("IASI", []),
}
PER_SPECTRUM = (
    *("latitude", "longitude", "solar_zenith_angle", "solar_azimuth_angle"),
    *("viewing_zenith_angle", "viewing_azimuth_angle"),
)


def _rounded(values: Any, digits: int) -> Any:
    return np.vectorize(lambda value: float(f"{value:.{digits}g}"))(values).tolist()


def example(instrument: str, ranges_nm: list[tuple[float, float]]) -> dict[str, Any]:
    """Two spectra of one row: the thickest of the plume, and a clean one."""
    overpass = Overpass(instrument, 36.0, 16.5, "2025-09-15T09:30", 80, 6, swath_km=480.0)
    granule, truth = simulate(overpass, [PLUME], cloudiness=0.0)
    line, row = np.unravel_index(truth.so2_column_du.argmax(), truth.so2_column_du.shape)
    clean = int(truth.so2_column_du[:, row].argmin())
    spectra = granule_to_dataset(granule).isel(scanline=[int(line), clean], ground_pixel=int(row))
    print(f"{instrument}: {truth.so2_column_du.max():.1f} DU at {PLUME.height_km:g} km")
    scales = ["wavenumber"]
    if ranges_nm:
        wavelength = spectra["wavelength"].values
        kept = np.any([(wavelength >= low) & (wavelength <= high) for low, high in ranges_nm], 0)
        spectra, scales = spectra.isel(channel=kept), ["wavelength", "irradiance"]
    return {
        "instrument": instrument,
        "platform": "simulator",
        "time": "2025-09-15T09:30:00Z",
        **{name: _rounded(spectra[name].values, 4) for name in PER_SPECTRUM},
        **{name: _rounded(spectra[name].values, 6) for name in (*scales, "radiance")},
    }


def main() -> None:
    """Write the three files."""
    for package, chosen in EXAMPLES.items():
        lines = (f" {json.dumps(k)}: {json.dumps(v)}" for k, v in example(*chosen).items())
        (SERVICES / package / "example_request.json").write_text(
            "{\n" + ",\n".join(lines) + "\n}\n"
        )


if __name__ == "__main__":
    main()
