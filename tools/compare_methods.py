"""Draw how each SO2 method follows a simulated plume from 0.3 to 2,000 DU.

Run with ``python -m tools.compare_methods``. It writes ``docs/images/methods.png``.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import plumewatch
from plumewatch.simulation.granules import simulate
from plumewatch.simulation.orbit import Overpass
from plumewatch.simulation.world import Plume
from plumewatch_ingest.granule_layout import granule_to_dataset
from plumewatch_shared.model.quality import Quality, has_flag
from plumewatch_uv_so2.methods import method_names

HEIGHT_KM = 11.0
PICTURE = Path(__file__).parent.parent / "docs/images/methods.png"


def main() -> None:
    """Simulate, retrieve and draw."""
    overpass = Overpass("TROPOMI", 36.0, 16.5, "2025-09-15T11:30", 240, 16, 20.0, 900.0)
    plume = Plume(38.5, 15.0, 2000.0, HEIGHT_KM, heading_deg=160.0, length_km=600, width_km=100)
    granule, truth = simulate(overpass, [plume])
    true_du = truth.so2_column_du
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    panels = figure.subplots(1, len(method_names()), sharey=True)
    for axes, method in zip(panels, method_names(), strict=True):
        product = plumewatch.retrieve_so2(
            granule_to_dataset(granule), method=method, heights=[HEIGHT_KM]
        )
        ratio = product["so2_vertical_column"].to_numpy()[0] / np.maximum(true_du, 1e-9)
        saturated = has_flag(product["quality_flags"].to_numpy(), Quality.SATURATED)
        axes.axhline(1, color="0.6", linewidth=1)
        for chosen, colour in (~saturated, "#0072b2"), (saturated, "#e69f00"):
            axes.scatter(true_du[chosen], ratio[chosen], s=5, color=colour, linewidths=0)
        axes.set(
            title=method, xscale="log", xlim=(0.3, 2200), ylim=(0, 2), xlabel="True column, DU"
        )
    panels[0].set_ylabel("Retrieved / true")
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
