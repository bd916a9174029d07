// What the service answers, as far as the checked modules use it. The Python models are the source.

type Child = Node | string | false | null | undefined | Child[];
type View = Record<string, string | undefined>;

interface Page {
  update(view: View): Promise<void>;
  close(): void;
}

interface Status {
  changes: number;
  live: boolean;
  problems: string[];
  feeds: Feed[];
  forecast_caveat: string;
}

interface Layer {
  id: string;
  product: string;
}

interface Scene {
  version: string;
  start: string | null;
  end: string | null;
  simulated: boolean;
  layers: Layer[];
  footprints: GeoJSON.Geometry[];
}

interface Volcano {
  number: number;
  name: string;
  country: string;
  latitude: number;
  longitude: number;
  elevation_m: number;
  last_eruption: number | null;
}

/** Figures in the words that the mail uses. Each is empty if there is nothing to say. */
interface Words {
  source: string;
  source_doubt: string;
  mass: string;
  mass_range: string;
  height: string;
  height_range: string;
  ash: string;
  caveats: string[];
  measured: string;
  winds: string;
  onset: string;
  flux: string;
}

interface Seen {
  time: string;
  instrument: string;
  granule: string | null;
}

interface Figures {
  time: string;
  so2_mass_kt: number | null;
  height_km: number | null;
  ash_status: "indicated" | "possible" | "none" | "unknown";
  confidence: string;
  overrides: string[];
  routine: boolean;
  words: Words;
}

interface EventFigures extends Figures {
  mass_seen: Seen | null;
  height_seen: Seen | null;
  ash_seen: Seen | null;
  view: Seen;
}

interface Forecast {
  lead_hours: number;
  valid_time: string;
  flight_level_bottom: number;
  flight_level_top: number;
  outline: GeoJSON.Geometry;
}

interface Overpass extends Figures {
  instrument: string;
  granules: string[];
  latitude: number;
  longitude: number;
  reason: string;
  outline: GeoJSON.Geometry;
  ash_outline: GeoJSON.Geometry | null;
  columns_from: string | null;
  winds: { forecasts: Forecast[] } | null;
}

interface Action {
  id: string;
  action: string;
  time: string;
  undone: boolean;
  words: string;
}

interface EventHeading {
  id: string;
  state: "active" | "closed";
  volcano_number: number | null;
  simulated: boolean;
  withdrawn: boolean;
  dismissed: boolean;
  acknowledged: boolean;
}

interface EventSummary extends EventHeading, EventFigures {}

interface EventRecord extends EventHeading {
  figures: EventFigures;
  overpasses: Overpass[];
  candidates: { volcano: string; volcano_number: number; distance_km: number }[];
  actions: Action[];
}

interface Feed {
  title: string;
  watching: string[];
  state: "ok" | "failing" | "paused" | "silent";
  problem: string | null;
  newest: string | null;
  waiting: number;
}

interface Handover {
  time: string;
  events: EventSummary[];
  held: { event: string; headline: string; due: string }[];
  messages: {
    event: string;
    headline: string;
    channel: string;
    subscription: string;
    state: string;
    error: string | null;
    created: string;
  }[];
  feeds: Feed[];
  instruments: { instrument: string; newest: string; silent: boolean }[];
}

/** Ingest's status of a granule. */
interface Job {
  id?: string;
  state: string;
  finished?: string | null;
  cleared?: boolean;
  refusal?: string | null;
}

interface JobPage {
  granules: Job[];
  total: number;
  next: string | null;
}
