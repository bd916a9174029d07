// What the service answers, as far as the checked modules use it. The Python models are the source.

type Child = Node | string | false | null | undefined | Child[];
type View = Record<string, string | undefined>;

interface Page {
  update(view: View): Promise<void>;
  close(): void;
}

interface Status {
  live: boolean;
  problems: string[];
  instruments: { instrument: string; end: string; simulated: boolean }[];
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

interface Overpass {
  time: string;
  instrument: string;
  granules: string[];
  so2_mass_kt: number | null;
}

interface EventSummary {
  id: string;
  state: "active" | "closed";
  simulated: boolean;
  routine: boolean;
  start: string;
  end: string;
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
