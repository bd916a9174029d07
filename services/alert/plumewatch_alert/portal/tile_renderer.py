"""The maps of the portal: their layers, their tiles, and what lies under a click."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from plumewatch_alert.archive.archive import Archive, Choice
from plumewatch_alert.portal import footprints, raster, readings
from plumewatch_alert.portal.cache import Arrays, Cache, digest
from plumewatch_alert.portal.footprints import OVERVIEW_SIZE, OVERVIEW_ZOOM
from plumewatch_alert.portal.layers import (
    EVERY_SO2,
    GLINT,
    LAYERS,
    MARKED,
    SO2_PARTS,
    Layer,
    thickest,
)
from plumewatch_alert.portal.map_content import MapContent, Selection, choose
from plumewatch_alert.portal.products import StoredProduct
from plumewatch_alert.portal.raster import TILE
from plumewatch_shared.arrays import Floats, Integers
from plumewatch_shared.errors import InputError
from plumewatch_shared.model.instruments import find_instrument
from plumewatch_shared.model.products import PRODUCTS, is_infrared

CLICK_TOLERANCE = 3  # points of the screen
SLOW_TO_DRAW_PIXELS = 50_000
_MARGIN_DEG = 1.0  # a granule's outline is simplified, and its footprints may stick out of it
_log = logging.getLogger(__name__)


def _cell_at(field: Floats, latitude_deg: Any, longitude_deg: Any) -> tuple[Integers, Integers]:
    rows, columns = field.shape
    row = np.clip((latitude_deg + 90) / 180 * rows, 0, rows - 1).astype(int)
    return row, np.floor((longitude_deg + 180) / 360 * columns).astype(int) % columns


def _parts(layer: Layer) -> list[Layer]:
    """The layers of one product each that make up a layer."""
    if layer.id != EVERY_SO2.id:
        return [layer]
    return [replace(part, scale=layer.scale) for part in SO2_PARTS]


class TileRenderer:
    """Safe to use from threads. Later granules are drawn over earlier ones, where they observed."""

    def __init__(self, archive: Archive) -> None:
        self._archive, self._cache = archive, Cache()
        self._scene_at = lru_cache(maxsize=8)(self._scene)
        self.unreadable: set[str] = set()  # versions

    def close(self) -> None:
        """Remove the temporary files."""
        self._cache.close()

    def _scene(self, _changes: int, selection: Selection) -> MapContent:
        span, granules, sensors = choose(self._archive.alert_index, selection)
        versions = [self._archive.sum_store.granule_key(granule) for granule in granules]
        start, end = span or (None, None)
        return MapContent(selection, start, end, granules, versions, sensors)

    def scene(self, selection: Selection) -> MapContent:
        """What a selection holds now."""
        return self._scene_at(self._archive.alert_index.changes(), selection)

    def _product(self, scene: MapContent, number: int, kind: str) -> StoredProduct:
        granule, version = scene.granules[number], scene.versions[number]
        return StoredProduct(self._archive.store, self._cache, granule, version, kind)

    def _products(self, scene: MapContent, kind: str) -> dict[int, StoredProduct]:
        numbers = (n for n, granule in enumerate(scene.granules) if kind in granule.products)
        return {number: self._product(scene, number, kind) for number in numbers}

    def _products_in(
        self, scene: MapContent, kind: str, x: float, y: float, half: float
    ) -> list[StoredProduct]:
        """Those that may reach into a square of the map."""
        south, north = raster.latitude_of(np.array([y + half, y - half])).tolist()
        margin = _MARGIN_DEG / np.cos(np.radians(min(max(-south, north), 85)))
        west, east = 360 * (x - half) - 180 - margin, 360 * (x + half) - 180 + margin
        turns = np.array([-360, 0, 360])
        boxes = shapely.box(west + turns, south - _MARGIN_DEG, east + turns, north + _MARGIN_DEG)
        return [
            product
            for number, product in self._products(scene, kind).items()
            if shapely.intersects(boxes, scene.outlines[number]).any()
        ]

    @contextmanager
    def _unless_unreadable(self, product: StoredProduct) -> Iterator[None]:
        """One bad or pruned file leaves a gap in the map, and the rest is drawn."""
        try:
            yield
        except InputError as error:
            if product.version not in self.unreadable and self._archive.store.exists(product.key):
                _log.warning("left off the map: %s", error)
                self.unreadable.add(product.version)

    def lacking(self, scene: MapContent) -> int:
        """How many of the granules have no pixels to show, being pruned or unreadable."""
        if scene.selection.mean:
            return len(
                self._archive.sum_store.unreadable & {granule.id for granule in scene.granules}
            )
        exists = self._archive.store.exists
        return sum(
            version in self.unreadable or not exists(f"{granule.location}/{granule.products[0]}.nc")
            for granule, version in zip(scene.granules, scene.versions, strict=True)
        )

    def _offered(self, scene: MapContent, kind: str) -> tuple[set[str], list[float]]:
        """The variables and assumed heights of the latest product from each source."""
        variables, heights_km = set[str](), set[float]()
        products = self._products(scene, kind).values()
        latest = {(each.granule.instrument, each.granule.columns_from): each for each in products}
        for (instrument, _), product in latest.items():
            # A pruned product still has its means.
            names = [layer.variable for layer in LAYERS.values()]
            found = find_instrument(instrument, infrared=is_infrared([kind])).heights_km
            with self._unless_unreadable(product):
                outline = product.outline()
                names, found = outline["variables"].tolist(), outline["heights_km"].tolist()
            variables.update(names)
            heights_km.update(found)
        return variables, sorted(heights_km)

    def layers(self, scene: MapContent) -> list[Layer]:
        """Those that the scene has data for. The first shows all its SO2."""
        offered, layers = {str(kind): self._offered(scene, kind) for kind in PRODUCTS}, []
        for layer in LAYERS.values():
            variables, heights_km = offered[layer.product]
            if layer.variable in variables and (layer.gridded or not scene.selection.mean):
                layers.append(layer)
                if layer in SO2_PARTS:
                    layers += map(layer.at, heights_km)
        return [EVERY_SO2, *layers] if all(part in layers for part in SO2_PARTS) else layers

    def _world(self, scene: MapContent, layer: Layer) -> Arrays:
        """The whole map at each zoom up to that of the overview."""

        def make() -> Arrays:
            field = np.full((OVERVIEW_SIZE, OVERVIEW_SIZE), np.nan, np.float32)
            for product in self._products(scene, layer.product).values():
                with self._unless_unreadable(product):
                    seen = product.overview(layer)
                    field.ravel()[seen["cell"]] = seen["value"]
            levels = {}
            for zoom in range(OVERVIEW_ZOOM, -1, -1):
                levels[str(zoom)], field = layer.classes(field), raster.coarser(field, 2)
            return levels

        return self._cache.arrays((digest(scene.versions), layer.id, "world"), make)

    def _close_up(
        self, scene: MapContent, layer: Layer, zoom: int, column: int, row: int
    ) -> Floats:
        side = 0.5**zoom
        square = (column + 0.5) * side, (row + 0.5) * side, side / 2
        field = np.full(TILE * TILE, np.nan, np.float32)
        for product in reversed(self._products_in(scene, layer.product, *square)):
            if not (open_cells := np.isnan(field)).any():
                break
            with self._unless_unreadable(product):
                pixel, x, y = footprints.near(product.footprints(), *square)
                cell, which = raster.cover((x / side + 0.5) * TILE, (y / side + 0.5) * TILE, TILE)
                values = product.field(layer).ravel()[pixel[which]]
                field = np.where(open_cells, raster.means_by_cell(cell, values, TILE * TILE), field)
        return field.reshape(TILE, TILE)

    def _means(self, scene: MapContent, layer: Layer) -> Arrays:
        """The `field` of the archive's grid, south first, and how often each cell was seen."""
        products, period = self._products(scene, layer.product), scene.selection.period
        if not (products and period and layer.gridded):
            return dict.fromkeys(("field", "passes"), np.full((1, 1), np.nan, np.float32))
        last = products[max(products)].granule
        instrument = last.instrument if is_infrared([layer.product]) else scene.selection.instrument
        choice = Choice(instrument, last.simulated)

        def make() -> Arrays:
            grid = self._archive.grid(period, choice).isel(time=0).drop_vars("time_bounds")
            arrays = {str(name): variable.to_numpy() for name, variable in grid.data_vars.items()}
            return arrays | {"heights_km": np.array(grid.get("plume_height", []))}

        grid = self._cache.arrays((digest(scene.versions), period, choice, "means"), make)
        name, nothing = layer.gridded, np.full(grid["cell_area"].shape, np.nan, np.float32)
        coverage = "residue_coverage" if layer.product == "aai" else f"{name}_coverage"
        field, passes = grid.get(name, nothing), grid.get(coverage, nothing)
        if layer.height_km is not None:
            same = np.flatnonzero(np.isclose(grid["heights_km"], layer.height_km, atol=1e-3))
            field, passes = (field[same[0]], passes[same[0]]) if same.size else (nothing, nothing)
        if layer.variable == EVERY_SO2.variable:
            field = np.where(grid.get("so2_unquantified", nothing) > 0.5, MARKED, field)
        return {"field": field, "passes": passes}

    def _classes(
        self, scene: MapContent, layer: Layer, zoom: int, column: int, row: int
    ) -> Integers:
        if scene.selection.mean:
            field, steps = self._means(scene, layer)["field"], (np.arange(TILE) + 0.5) / TILE
            latitude = raster.latitude_of((row + steps[:, None]) / 2**zoom)
            longitude = 360 * (column + steps) / 2**zoom - 180
            return layer.classes(field[_cell_at(field, latitude, longitude)])
        if zoom <= OVERVIEW_ZOOM:
            return self._world(scene, layer)[str(zoom)][row * TILE :, column * TILE :][:TILE, :TILE]
        return layer.classes(self._close_up(scene, layer, zoom, column, row))

    def tile(self, scene: MapContent, layer: Layer, zoom: int, column: int, row: int) -> bytes:
        """A PNG in the usual numbering of web maps. What was not observed is transparent."""
        classes = thickest([self._classes(scene, p, zoom, column, row) for p in _parts(layer)])
        if layer.product == "aai" and not scene.selection.mean:
            classes = layer.striped(classes, self._classes(scene, GLINT, zoom, column, row))
        return raster.png(classes, layer.palette)

    def _reading(
        self, scene: MapContent, layer: Layer, zoom: int, latitude_deg: float, longitude_deg: float
    ) -> tuple[float, readings.Reading | None]:
        """With the value of the layer's field there."""
        if scene.selection.mean:
            means = self._means(scene, layer)
            row, column = _cell_at(means["field"], np.array(latitude_deg), np.array(longitude_deg))
            cell = int(row), int(column)
            return means["field"][cell], readings.of_cell(means, cell, layer)
        x, y = map(float, raster.mercator(latitude_deg, longitude_deg))
        point, found = (x % 1, y, CLICK_TOLERANCE / (TILE << zoom)), []
        for product in reversed(self._products_in(scene, layer.product, *point)):
            with self._unless_unreadable(product):
                if (pixel := footprints.pixel_at(product.footprints(), *point)) is not None:
                    found.append((product, pixel))
                    if not np.isnan(value := product.field(layer).ravel()[pixel]):
                        return value, readings.of_pixel(product, pixel)
        return np.nan, readings.of_pixel(*found[0]) if found else None

    def reading(
        self, scene: MapContent, layer: Layer, zoom: int, latitude_deg: float, longitude_deg: float
    ) -> readings.Reading | None:
        """The pixel that is drawn at a place; else the latest there, which says why it is not."""
        place = zoom, latitude_deg, longitude_deg
        found = [self._reading(scene, part, *place) for part in _parts(layer)]
        ranked = [(np.nan_to_num(value, nan=-np.inf), one) for value, one in found if one]
        return max(ranked, key=lambda pair: pair[0])[1] if ranked else None

    def prepare(self, stop: threading.Event) -> None:
        """Draw the map that the portal opens on, if a visitor would have to wait for it."""
        scene = self.scene(Selection())
        for layer in SO2_PARTS:
            self._prepare(scene, layer, stop)

    def _prepare(self, scene: MapContent, layer: Layer, stop: threading.Event) -> None:
        products, slow = list(self._products(scene, layer.product).values()), False
        for product in products[-1:]:
            with self._unless_unreadable(product):
                slow = product.outline()["shape"].prod() >= SLOW_TO_DRAW_PIXELS
        if not slow:
            return
        for product in products:
            if stop.is_set():
                return
            with self._unless_unreadable(product):
                product.overview(layer)
        self._world(scene, layer)
        for product in reversed(products):
            if stop.is_set():
                return
            with self._unless_unreadable(product):
                product.footprints()
