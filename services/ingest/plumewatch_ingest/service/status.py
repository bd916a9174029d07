"""A granule's status, as the API gives it."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from plumewatch_shared.model.coverage import Coverage
from plumewatch_shared.pipeline.job_store import JobStore
from plumewatch_shared.pipeline.records import AlertSummary, Manifest, Outcome
from plumewatch_shared.store.base import Store

State = Literal["queued", "processing", "done", "failed"]


class GranuleStatus(BaseModel):
    """Where the latest attempt at a granule stands."""

    id: str
    state: State
    error: str | None = Field(description="the cause, if the state is `failed`")
    cleared: bool = Field(False, description="it failed, and was taken off the list of failures")
    remarks: list[str]
    file_name: str
    attempt: int
    received: datetime
    finished: datetime | None
    progress: float = Field(description="from 0 to 1")
    instrument: str | None
    simulated: bool | None
    manifest: str | None = Field(description="the id of this version of the products")
    products: dict[str, str] = Field(description="the address of each file, by its name")
    alerts: list[AlertSummary]
    coverage: Coverage | None = Field(
        None, description="how much was observed; no alert is an all-clear only for that part"
    )


def _links(store: Store, outcome: Outcome | None, base: str) -> dict[str, str]:
    """Of the files that retention has left."""
    if outcome is None or not outcome.products:
        return {}
    names = [*(f"{name}.nc" for name in outcome.products), "quicklook.png", "plumes.geojson"]
    kept = set(store.keys(f"{outcome.location}/"))
    return {name: f"{base}/{name}" for name in names if f"{outcome.location}/{name}" in kept}


def granule_status(job_store: JobStore, granule: str, alert_url: str) -> GranuleStatus | None:
    """None if no such granule was accepted."""
    if (ticket := job_store.latest(granule)) is None:
        return None
    # Progress first: it is cleared away after the outcome is written.
    manifest, share, early = job_store.read(ticket, Manifest), 0.0, None
    if manifest:
        products = job_store.progress(ticket, manifest).values()
        missing = sum(len(blocks.missing) for blocks in products)
        share = 0.9 - 0.7 * missing / (len(products) * len(manifest.blocks))
        early = job_store.early(ticket)
    state: State = "processing" if manifest or job_store.started(ticket) else "queued"
    if outcome := job_store.read(ticket, Outcome):
        state, share = "done" if outcome.error is None else "failed", 1.0
        manifest = manifest or job_store.read(ticket, Manifest)
    published = outcome or early
    return GranuleStatus(
        id=granule,
        state=state,
        error=outcome.error if outcome else None,
        cleared=state == "failed" and not job_store.awaits_a_person(granule),
        remarks=list(published.remarks if published else ()),
        file_name=ticket.file_name,
        attempt=ticket.attempt,
        received=ticket.received,
        finished=outcome.time if outcome else None,
        progress=round(share, 3),
        instrument=manifest.instrument if manifest else None,
        simulated=manifest.simulated if manifest else None,
        manifest=manifest.id if manifest else None,
        products=_links(job_store.store, published, f"{alert_url}/v1/granules/{granule}"),
        alerts=list(published.alerts if published else ()),
        coverage=published.coverage if published else None,
    )
