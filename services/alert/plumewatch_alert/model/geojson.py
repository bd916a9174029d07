"""Models that are read and written as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterable
from typing import Any

from pydantic import BaseModel, SerializerFunctionWrapHandler, model_serializer, model_validator

GEOJSON_FORMAT_VERSION = 1
Geometry = dict[str, Any]  # cut at the antimeridian


class Feature(BaseModel):
    """A Feature whose properties are the model's other fields."""

    geometry: Geometry

    @classmethod
    def _upgraded(cls, properties: dict[str, Any]) -> dict[str, Any]:
        """Stored properties, with what their release left unsaid."""
        return properties

    @model_validator(mode="before")
    @classmethod
    def _from_geojson(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("properties"), dict):
            return cls._upgraded(value["properties"]) | {"geometry": value.get("geometry")}
        return value

    @model_serializer(mode="wrap")
    def _as_geojson(self, fields_of: SerializerFunctionWrapHandler) -> dict[str, Any]:
        properties = fields_of(self)
        geometry = properties.pop("geometry", None)
        named = {"id": properties["id"]} if "id" in properties else {}
        return {"type": "Feature", **named, "geometry": geometry, "properties": properties}

    def properties(self) -> dict[str, Any]:
        """The properties, as JSON has them."""
        return dict(self.model_dump(mode="json", exclude={"geometry"})["properties"])


def geojson_bytes(features: Iterable[Feature], **members: Any) -> bytes:
    """A FeatureCollection as UTF-8, with any further `members`."""
    collection = {
        "type": "FeatureCollection",
        "format_version": GEOJSON_FORMAT_VERSION,
        **members,
        "features": [feature.model_dump(mode="json") for feature in features],
    }
    return (json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n").encode()
