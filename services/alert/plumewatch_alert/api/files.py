"""A granule's files, from the store."""

import asyncio
from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal
from urllib.parse import quote

import fastapi
from fastapi import APIRouter, HTTPException, Query, Response

from plumewatch_alert.index.alert_index import AlertIndex, GranuleRecord
from plumewatch_alert.model.findings import RETOLD_FILES
from plumewatch_shared.serving.web import SpooledResponse
from plumewatch_shared.store.base import MissingObjectError, Store
from plumewatch_shared.store.folder import readable_file

_Id = Annotated[str, fastapi.Path(alias="id", max_length=100)]
FileName = Literal[
    "so2.nc", "aai.nc", "iasi.nc", "quicklook.png", "plumes.geojson", "boxes.geojson",
    "manifest.json",
]  # fmt: skip
_Version = Annotated[
    str | None, Query(pattern=r"^[0-9a-f]{12}$", description="an earlier version's manifest id")
]
_MEDIA_TYPES = {
    ".nc": "application/x-netcdf",
    ".png": "image/png",
    ".geojson": "application/geo+json",
    ".json": "application/json",
}


def router(store: Store, alert_index: AlertIndex) -> APIRouter:
    """It needs no bus, so it serves the output of ``plumewatch run`` too."""
    routes = APIRouter(prefix="/v1/granules", tags=["products"])

    @routes.get("/{id}")
    def granule(granule_id: _Id) -> GranuleRecord:
        """A granule that has products: its instrument, times and footprint."""
        if (record := alert_index.granule(granule_id)) is None:
            raise HTTPException(404, "no granule with this id has products")
        return record

    def retold(record: GranuleRecord, name: str) -> bytes:
        try:
            return alert_index.files.retold(record.id, name, store.get(f"{record.location}/{name}"))
        except MissingObjectError:
            raise HTTPException(404, f"this granule has no {name}") from None

    @routes.get(
        "/{id}/{name}",
        response_class=Response,
        responses={200: {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}},
    )
    async def granule_file(granule_id: _Id, name: FileName, manifest: _Version = None) -> Response:
        """A file of the latest version of a granule's products, with what its events know."""
        record = await asyncio.to_thread(granule, granule_id)
        location = f"products/{record.id}/{manifest}" if manifest else record.location
        headers = {"Cache-Control": "no-cache"}  # a later version has the same address
        if name in RETOLD_FILES and location == record.location:
            headers["Content-Disposition"] = f'inline; filename="{quote(record.id)}-{name}"'
            content = await asyncio.to_thread(retold, record, name)
            return Response(content, headers=headers, media_type=_MEDIA_TYPES[Path(name).suffix])
        async with AsyncExitStack() as held:
            spare = Path(held.enter_context(TemporaryDirectory()), name)
            try:
                path = await asyncio.to_thread(readable_file, store, f"{location}/{name}", spare)
            except MissingObjectError:
                raise HTTPException(404, f"this granule has no {name}") from None
            return SpooledResponse(
                path,
                held,
                media_type=_MEDIA_TYPES[spare.suffix],
                filename=f"{record.id}-{name}",
                content_disposition_type="attachment" if spare.suffix == ".nc" else "inline",
                headers=headers,
            )

    return routes
