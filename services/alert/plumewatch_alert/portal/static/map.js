// One map: geography, a layer of data, what is drawn over it, and the pixel that was asked for.

import { address, get, part, volcanoes } from "./api.js";
import { graticuleStep, isDrawn, landLayer, lineLayer, project, volcanoLayer } from "./basemap.js";
import { fill, h, turns } from "./dom.js";
import { live } from "./live.js";
import { showReading } from "./reading.js";
import { numbers } from "./route.js";
import { arrangeLabels, lines, wrap } from "./shapes.js";
import { dataLayer } from "./tiles.js";
import { grouped } from "./words.js";

const PANES = { land: 150, data: 200, lines: 250, volcanoes: 300 };
const DEEPEST_ZOOM = 11;
const HOVER_POINTS = 9;

function degreeWords(degrees, letters) {
  return `${Math.abs(degrees)}°${degrees % 180 ? letters[+(degrees < 0)] : ""}`;
}

export class DataMap {
  #drawn = new Map();
  #tiles = null;
  #source = null;
  #failure = null;
  #asked = null;
  #picked = null;
  #settledAt = null;
  #readingTurn = turns();
  #closing = new AbortController();

  /** `onMove` gets "latitude,longitude,zoom"; `onPick` gets "latitude,longitude" or null. */
  constructor(frame, { label, readingCard, onMove, onPick, wheel = true }) {
    Object.assign(this, { frame, readingCard, onPick });
    const canvas = h("div.map", {
      role: "application",
      "aria-label": `${label}. Arrow keys move it, and Enter reads the pixel in the middle.`,
    });
    this.tip = h("div.tip", { hidden: true });
    this.state = h("div.map-state", { role: "status" });
    this.ticks = h("div.ticks", { "aria-hidden": "true" });
    frame.prepend(canvas, this.ticks, h("div.crosshair"), this.tip, this.state);
    const map = (this.leaflet = L.map(canvas, {
      maxZoom: DEEPEST_ZOOM,
      worldCopyJump: true,
      attributionControl: false,
      fadeAnimation: false,
      zoomAnimation: false,
      trackResize: false,
      scrollWheelZoom: wheel,
      wheelPxPerZoomLevel: 120,
      maxBounds: [
        [-85.05, -1e6],
        [85.05, 1e6],
      ],
      maxBoundsViscosity: 1,
    }));
    for (const [name, zIndex] of Object.entries(PANES)) map.createPane(name).style.zIndex = zIndex;
    map.addLayer(landLayer("land")).addLayer(lineLayer("lines"));
    L.control.scale({ imperial: false, position: "bottomright" }).addTo(map);
    this.volcanoes = volcanoLayer("volcanoes").addTo(map);

    const pick = ({ lat, lng }) => onPick(`${lat.toFixed(4)},${wrap(lng).toFixed(4)}`);
    map.on(
      "click",
      ({ latlng, originalEvent }) => originalEvent.target.closest(".event-pin") || pick(latlng),
    );
    map.on(
      "keypress",
      ({ originalEvent }) =>
        originalEvent.key === "Enter" && originalEvent.target === canvas && pick(map.getCenter()),
    );
    map.on("mousemove", (event) => this.#nameVolcano(event));
    map.on("mouseout movestart", () => (this.tip.hidden = true));
    map.on("move", () => this.#labelGraticule());
    map.on("zoomend", () => arrangeLabels(frame));
    map.on("moveend", () => this.moving || onMove((this.#settledAt = this.position)));
    this.resizing = new ResizeObserver(() => this.#quietly(() => this.#resize()));
    this.resizing.observe(canvas);
    live.addEventListener("status", () => this.#retry(), { signal: this.#closing.signal });
  }

  get position() {
    const { lat, lng } = this.leaflet.getCenter();
    const zoom = this.leaflet.getZoom();
    const decimals = zoom > 6 ? 4 : 2;
    return `${lat.toFixed(decimals)},${wrap(lng).toFixed(decimals)},${zoom}`;
  }

  #quietly(move) {
    this.moving = true;
    move();
    this.moving = false;
  }

  #resize() {
    if (this.leaflet.getZoom() !== undefined) this.leaflet.invalidateSize();
    // The Earth fills the height, and is not seen more than twice.
    const { clientWidth, clientHeight } = this.leaflet.getContainer();
    this.leaflet.options.minZoom = Math.max(
      Math.ceil(Math.log2(Math.max(clientHeight, clientWidth / 2) / 256)),
      0,
    );
  }

  /** Go to "latitude,longitude,zoom". False if the text is not that. */
  moveTo(position) {
    const at = numbers(position, 3);
    // Not by where the map is now: new data must not pull it back in the middle of a drag.
    if (at && position !== this.#settledAt) this.centre(...at);
    this.#settledAt = position;
    return Boolean(at);
  }

  centre(latitude, longitude, zoom) {
    this.#quietly(() => {
      this.#resize();
      this.leaflet.setView([latitude, wrap(longitude)], Math.round(zoom), { animate: false });
    });
  }

  fit(bounds, deepest = 7) {
    this.#quietly(() => this.#resize());
    const [[left, top], [right, bottom]] = [bounds.getNorthWest(), bounds.getSouthEast()].map((p) =>
      project(p.lat, p.lng),
    );
    const { clientWidth, clientHeight } = this.leaflet.getContainer();
    const scale = Math.min(
      (clientWidth - 30) / (right - left),
      (clientHeight - 30) / (bottom - top),
    );
    const middle = this.leaflet.unproject([128 * (left + right), 128 * (top + bottom)], 0);
    this.centre(middle.lat, middle.lng, Math.min(Math.floor(Math.log2(scale / 256)), deepest));
  }

  /** Put a Leaflet layer, or none, in the place of the one that had this name. */
  draw(name, layer) {
    this.#drawn.get(name)?.remove();
    this.#drawn.set(name, layer ? layer.addTo(this.leaflet) : null);
    arrangeLabels(this.frame);
  }

  showVolcanoes(shown) {
    this.leaflet[shown ? "addLayer" : "removeLayer"](this.volcanoes);
  }

  /** `selection` is a scene's query. Without a `layer`, the map shows no data. */
  showData(selection, version, layer) {
    const view = layer && address(layer.id, selection);
    if (view === this.#source?.view && version === this.#source?.version) return;
    // Newer data of the same view are drawn before the older go; another day's never linger.
    const [old, same] = [this.#tiles, view === this.#source?.view];
    if (!same) for (const tiles of this.#allTiles()) tiles.remove();
    this.#source = { view, version, selection, layer };
    this.#tiles = null;
    this.#failure = null;
    old?.off("loading load tileerror");
    this.#say("ready");
    if (!layer) return;
    const url = ({ x, y, z }) =>
      address(`portal/tiles/${part(layer.id)}/${z}/${x}/${y}.png`, { ...selection, version });
    const tiles = (this.#tiles = Object.assign(dataLayer(url, "data"), { isData: true }));
    tiles.on("loading", () => this.#say("loading", "Drawing…"));
    tiles.on("tileerror", ({ error }) => (this.#failure = error));
    tiles.on("load", () => {
      for (const other of this.#allTiles()) if (other !== tiles) other.remove();
      if (this.#failure)
        this.#say("failed", `Part of the map is missing: ${this.#failure.message}`);
      else this.#say("ready");
    });
    tiles.addTo(this.leaflet);
  }

  #retry() {
    if (!this.#failure || this.#tiles.isLoading()) return;
    this.#failure = null;
    this.#tiles.redraw();
  }

  #allTiles() {
    const found = [];
    this.leaflet.eachLayer((layer) => layer.isData && found.push(layer));
    return found;
  }

  #say(state, words) {
    this.frame.dataset.state = state;
    fill(this.state, words);
  }

  /** Show the reading at "latitude,longitude", or take this map's away. */
  async showPixel(place) {
    const point = numbers(place, 2);
    const { selection, layer, view, version } = this.#source ?? {};
    const asked = point && `${place} ${view} ${version}`;
    if (asked === this.#asked) return;
    const current = this.#readingTurn();
    const isNew = place !== this.#picked;
    [this.#asked, this.#picked] = [asked, place];
    this.draw("pixel", null);
    if (!point) return void (this.readingCard.hidden = true);
    const show = (reading) =>
      showReading(this.readingCard, point, reading, layer?.id, () => this.onPick(null));
    const query = {
      ...selection,
      latitude: point[0],
      longitude: wrap(point[1]),
      zoom: this.leaflet.getZoom(),
    };
    show("Reading…");
    const reading =
      layer &&
      (await get(`portal/readings/${part(layer.id)}`, query).catch(
        (error) => `Not read: ${error.message}.`,
      ));
    if (!current()) return;
    show(reading ?? "Not observed here.");
    const corners =
      reading?.corners?.map(([north, east]) => [north, point[1] + wrap(east - point[1])]) ?? [];
    const dot = L.circleMarker(point, { radius: 2, className: "picked", interactive: false });
    this.draw(
      "pixel",
      L.layerGroup([dot, lines([[...corners, ...corners.slice(0, 1)]], "picked")]),
    );
    if (isNew) this.readingCard.scrollIntoView({ block: "nearest" });
  }

  async #nameVolcano({ latlng, containerPoint }) {
    const zoom = this.leaflet.getZoom();
    const list = this.leaflet.hasLayer(this.volcanoes) ? await volcanoes().catch(() => []) : [];
    const [x, y] = project(latlng.lat, latlng.lng);
    let [nearest, least] = [null, HOVER_POINTS / (256 * 2 ** zoom)];
    for (const volcano of list.filter((one) => isDrawn(one, zoom))) {
      const [across, down] = project(volcano.latitude, volcano.longitude);
      const distance = Math.hypot(across - x - Math.round(across - x), down - y);
      if (distance < least) [nearest, least] = [volcano, distance];
    }
    this.tip.hidden = !nearest;
    if (!nearest) return;
    const year = nearest.last_eruption;
    const erupted = year != null && `last erupted ${year < 0 ? `${-year} BCE` : year}`;
    const facts = [nearest.country, `${grouped(nearest.elevation_m)} m`, erupted].filter(Boolean);
    fill(this.tip, h("b", null, nearest.name), facts.join(" · "));
    const left = Math.min(containerPoint.x + 12, this.frame.clientWidth - this.tip.offsetWidth - 4);
    Object.assign(this.tip.style, { left: `${left}px`, top: `${containerPoint.y + 14}px` });
  }

  #labelGraticule() {
    const map = this.leaflet;
    const [bounds, step, labels] = [map.getBounds(), graticuleStep(map.getZoom()), []];
    const multiples = (from, to) =>
      Array.from(
        { length: Math.floor(to / step) - Math.ceil(from / step) + 1 },
        (_, n) => (Math.ceil(from / step) + n) * step,
      );
    for (const east of multiples(bounds.getWest(), bounds.getEast())) {
      const { x } = map.latLngToContainerPoint([0, east]);
      if (x < map.getSize().x - 36)
        labels.push(
          h("span", { style: { left: `${x + 3}px`, top: "2px" } }, degreeWords(wrap(east), "EW")),
        );
    }
    for (const north of multiples(bounds.getSouth(), bounds.getNorth())) {
      const { y } = map.latLngToContainerPoint([north, 0]);
      if (y > 30)
        labels.push(
          h("span", { style: { right: "4px", top: `${y - 14}px` } }, degreeWords(north, "NS")),
        );
    }
    fill(this.ticks, labels);
  }

  close() {
    this.#readingTurn();
    this.#closing.abort();
    this.resizing.disconnect();
    this.moving = true;
    this.leaflet.remove();
  }
}
