"""Whether the retrieval services can work. Only ingest is told where they are."""

import asyncio

import httpx
from fastapi import APIRouter

from plumewatch_shared.model.products import PRODUCTS
from plumewatch_shared.settings.service import ServiceSettings

PATIENCE_S = 6.0  # twice what a service allows its own check of the store


def router(settings: ServiceSettings) -> APIRouter:
    """``/v1/retrievals``."""
    routes = APIRouter(tags=["operation"])
    client = httpx.AsyncClient(
        timeout=PATIENCE_S, limits=httpx.Limits(max_keepalive_connections=0), trust_env=False
    )

    async def problem_of(service: str) -> str | None:
        try:
            answer = await client.get(f"{settings.url_of(service)}/readyz")
            if answer.is_success:
                return None
            return f"the {service} service is not ready ({answer.json()['detail']})"
        except (httpx.HTTPError, ValueError, KeyError):
            return f"the {service} service does not answer"

    @routes.get("/v1/retrievals")
    async def retrievals() -> dict[str, str | None]:
        """For each retrieval service, what is wrong with it now, or null."""
        services = sorted(kind.service for kind in PRODUCTS.values())
        return dict(zip(services, await asyncio.gather(*map(problem_of, services)), strict=True))

    return routes
