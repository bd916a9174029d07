"""Files that settings name. Ingest stores them by content, and workers use the stored copy."""

import hashlib
import shutil
from pathlib import Path

from plumewatch_shared.pipeline.job_store import plain_file_name
from plumewatch_shared.pipeline.records import Manifest, StoredFile
from plumewatch_shared.settings.root import Settings
from plumewatch_shared.store.base import Store

CHOSEN_IRRADIANCE = "chosen_irradiance"  # the role of the file in the setting `irradiance`
_AEROSOL_ROLES = {"aai.ozone_file": "ozone_file", "aai.degradation_file": "degradation_file"}
ROLES = (CHOSEN_IRRADIANCE, *_AEROSOL_ROLES)


def _key(path: Path) -> str:
    with path.open("rb") as stream:
        return f"companions/{hashlib.file_digest(stream, 'sha256').hexdigest()[:16]}"


def pin(store: Store, role: str, path: Path, scratch: Path) -> StoredFile:
    """See to it that the store has what the file holds now."""
    if not store.exists(key := _key(path)):
        steady = shutil.copyfile(path, scratch / "named")  # the original may be being replaced
        store.put_file(key := _key(steady), steady)
    return StoredFile(role=role, key=key, file_name=plain_file_name(path.name))


def pin_aerosol_files(store: Store, settings: Settings, scratch: Path) -> list[StoredFile]:
    """Those that are there. One that is not must not cost the SO2; the aai service reports it."""
    named = {role: getattr(settings.aai, name) for role, name in _AEROSOL_ROLES.items()}
    there = {role: path for role, path in named.items() if path and path.is_file()}
    return [pin(store, role, path, scratch) for role, path in there.items()]


def with_pinned_files(store: Store, manifest: Manifest, scratch: Path) -> Settings:
    """A manifest's settings, with those of ``[aai]`` naming copies of the files that it pins."""
    copies = {}
    for file in manifest.companions:
        if name := _AEROSOL_ROLES.get(file.role):
            (scratch / name).mkdir()
            copies[name] = scratch / name / plain_file_name(file.file_name)  # products give it
            store.get_file(file.key, copies[name])
    settings = manifest.settings_in_force()
    return settings.model_copy(update={"aai": settings.aai.model_copy(update=copies)})
