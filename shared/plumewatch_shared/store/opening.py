"""The store that the settings name."""

from pathlib import Path
from typing import TYPE_CHECKING

from plumewatch_shared.settings.root import Settings
from plumewatch_shared.settings.service import ServiceSettings
from plumewatch_shared.store.base import Store
from plumewatch_shared.store.folder import FolderStore

if TYPE_CHECKING:
    from plumewatch_shared.store.s3 import S3Store


def open_bucket(service: ServiceSettings, bucket: str) -> "S3Store":
    """A bucket of the S3 server in the settings."""
    from plumewatch_shared.store.s3 import S3Store  # its client is not needed for a folder

    assert service.s3_url is not None
    access, secret = (
        key.get_secret_value() if key else None
        for key in (service.s3_access_key, service.s3_secret_key)
    )
    return S3Store(service.s3_url, bucket, access, secret, service.s3_region)


def open_store(settings: Settings, data_folder: Path | None = None) -> Store:
    """S3 if it is configured, and otherwise ``store`` in the data folder."""
    if settings.service.s3_url is not None:
        return open_bucket(settings.service, settings.service.s3_bucket)
    return FolderStore((data_folder or settings.service.data) / "store")


def index_path(settings: Settings, data_folder: Path | None = None) -> Path:
    """Where the alert service keeps its index."""
    return (data_folder or settings.service.data) / "index.sqlite"
