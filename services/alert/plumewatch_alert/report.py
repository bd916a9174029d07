"""Writing what a granule shows, and the alerts of a run."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr

from plumewatch_alert.features import Feature, alert_feature, geojson_bytes, plume_feature
from plumewatch_alert.observation import observe
from plumewatch_alert.pieces import with_shared_events
from plumewatch_alert.plumes import find_plumes
from plumewatch_alert.wording import describe_alert
from plumewatch_shared.files import replacing
from plumewatch_shared.settings.root import Settings

__all__ = ["describe_alert", "report_granule", "write_alerts"]


def _write(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def report_granule(
    products: Mapping[str, xr.Dataset], folder: Path, settings: Settings
) -> list[Feature]:
    """Write ``plumes.geojson`` and ``quicklook.png`` into `folder`, and return the alerts.

    `products` holds a granule's whole products under the keys "so2", "aai" and "iasi".
    """
    from plumewatch_alert.quicklook import quicklook_png  # matplotlib is slow to import

    observation = observe(products)
    plumes = find_plumes(observation, settings.alert)
    features = [plume_feature(observation, plume) for plume in plumes]
    _write(folder / "plumes.geojson", geojson_bytes(features))
    _write(folder / "quicklook.png", quicklook_png(observation, plumes))
    return [alert_feature(observation, plume) for plume in plumes if plume.decision.alert]


def write_alerts(alerts: Sequence[Feature], path: Path) -> list[Feature]:
    """Write the alerts of any number of granules to `path`, and return them as written."""
    features = with_shared_events(alerts)
    _write(path, geojson_bytes(features))
    return features
