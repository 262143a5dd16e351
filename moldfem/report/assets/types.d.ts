// The data that moldfem/view/ gives to the pages. Times are in seconds, and lengths and
// temperatures are in the case's units. A `Label` is a time as the result tables write it.

type Label = string;
type Place = [number, number]; // across a face and up it
type Period = [number, number];
type Cells = Record<string, string>; // a row of a table, by its headings
type Line = (number | null)[];

interface Spots {
  names: string[];
  places: Place[];
}

interface PlateDescription {
  label: string; // empty for a single case
  lengthUnit: string;
  degrees: string;
  axes: [string, string];
  low: Place;
  high: Place;
  sensors: Spots;
  points: Spots;
  levelColumns?: { places: number[]; sign: number }; // the sign turns a level into a height
  headings: string[];
  about: [string, string][];
  balance?: { from_thermocouples: number; from_water: number; ratio: number } | null;
  hasShell?: boolean;
  overLimit?: Record<string, number>;
  untrusted?: Record<string, number>;
  sensorStatistics?: { frames: number; mean: Line; rms: Line; excluded: number[]; suspect: number[] };
}

interface Description {
  name: string;
  command: string;
  limits: Record<string, number | null>;
  warnings: string[];
  headings: string[];
  plates: PlateDescription[];
}

interface Entry {
  time: Label;
  seconds: number;
  kind: string;
  plate: string;
  detail: string;
  priority: number;
}

interface CastEvent extends Entry {
  number: number;
  xyz: string[];
  place: Place | null;
}

interface Alarm extends Entry {
  until: Label | null;
  places?: Place[];
}

interface StoredFrame {
  seconds: number;
  time: Label;
  mold: string;
  plates: Record<string, string>[]; // a line of each table, and any further images
  alarms: Alarm[];
}

interface FaceImage {
  rows: number;
  columns: number;
  low: number;
  high: number;
  values: Float32Array; // row by row from the top; NaN where unknown
}

type Field = "flux" | "std" | "temperature" | "shell";
type Condition = "good" | "suspect" | "faulty" | "left out" | "dead";
type FaceState = "valid" | "empty" | "partly filled" | "stalled" | "dead" | "not valid";

interface Sensor {
  name: string;
  place: Place;
  reading: number;
  change: number;
  residual: number;
  condition: Condition;
}

interface PlateFrame {
  plate: PlateDescription;
  summary: Cells;
  state: FaceState;
  lost: string[];
  held: string[];
  contactRegion: number[]; // the level, the left edge and the right edge; NaN where there is none
  meniscus: Place[]; // the level at each column of sensors that shows it
  sensors: Sensor[];
  images: Partial<Record<Field, FaceImage>>;
  atPoints: Partial<Record<Field, number[]>>;
}

interface Frame {
  seconds: number;
  time: Label;
  mold: Cells;
  plates: PlateFrame[];
  alarms: Alarm[];
}

interface Trend {
  isByFrame: boolean;
  interval: number;
  seconds: number[];
  states: [number, number, string][];
  invalid: Period[];
  ofMold: Record<string, Line>;
  ofPlates: Record<string, Line[]>;
}

interface List<T> {
  total: number;
  entries: T[];
}

interface Metre {
  id: number;
  cast_number: number;
  heat_number: string | null;
  from_length: number;
  to_length: number;
  inspect: string;
  time: Label;
  seconds: number;
  plates: Record<string, Record<string, number | null>>;
}

interface PeriodData {
  trend: Trend;
  strand: List<Metre>;
}

interface Extreme {
  value: number;
  time: Label;
  seconds: number;
}

type Heat = Cells & { seconds: number; last: number };
type Scales = Record<string, number | null>;

interface Overview {
  frames: number;
  first: Label | null;
  last: Label | null;
  period: Period | null;
  opening: number | null;
  gaps: List<{ time: Label; until: Label }>;
  isInOrder: boolean;
  missingFiles: string[];
  hasSpeed: boolean;
  isCast: boolean;
  scales: Scales;
  plates: {
    extremes: Record<string, Extreme | null>;
    validFrames: number;
    lastValid: Label | null;
    endsValid: boolean;
  }[];
  sensors: Cells[];
  heats: List<Heat>;
  alarms: List<Alarm>;
  events: List<CastEvent>;
  eventCounts: Record<string, number>;
}

interface EventReadings {
  sensors: number[];
  seconds: number[];
  readings: string[][];
}

interface Freshness {
  trust: "waiting" | "live" | "old" | "stale" | "recorded" | "no connection";
  age: number | null;
  isAhead?: boolean;
  version: string;
  warnings: string[];
}

interface ScreenData {
  trend: Trend;
  scales: Scales;
  events: CastEvent[];
}

interface EmbeddedData {
  description: Description;
  overview: Overview;
  period: PeriodData;
  frames: StoredFrame[];
  events: Record<string, EventReadings | null>;
}

/** Answers a page's questions, from a server or from the data inside the page. */
interface Source {
  description(): Promise<Description>;
  overview(near: number): Promise<Overview>;
  period(period: Period): Promise<PeriodData>;
  frame(time: number, step?: number): Promise<StoredFrame | null>;
  event(number: number): Promise<EventReadings | null>;
  find(kind: "heat" | "metre", text: string, near: number): Promise<Period | null>;
}
