// The two places from which a page gets its data: a server, or the page's own file.

export class ServerError extends Error {}

/**
 * @param {string} path
 * @param {Record<string, string | number>} query
 */
export function address(path, query) {
  return `${path}?${new URLSearchParams(Object.entries(query).map(([key, value]) => [key, String(value)]))}`;
}

/**
 * @param {string} name
 * @param {Record<string, string | number>} query
 * @param {number} timeout In seconds.
 */
export async function ask(name, query = {}, timeout = 60) {
  try {
    const response = await fetch(address(`${name}.json`, query), { signal: AbortSignal.timeout(1000 * timeout) });
    if (response.ok) return await response.json();
    throw new ServerError(await response.text());
  } catch (error) {
    throw error instanceof ServerError ? error : new ServerError("moldfem does not answer. Is it still running?");
  }
}

/** @type {Source} */
export const server = {
  description: () => ask("description"),
  overview: (near) => ask("overview", { near }),
  period: ([start, end]) => ask("period", { start, end }),
  frame: (time, step = 0) => ask("frame", { time, step }),
  event: (number) => ask("event", { number }),
  find: (kind, text, near) => ask("find", { [kind]: text, near }),
};

/**
 * @template {{seconds: number}} T
 * @param {T[]} entries
 * @param {number} time
 */
function nearest(entries, time) {
  if (time === Number.POSITIVE_INFINITY) return entries.at(-1);
  return entries.toSorted((a, b) => Math.abs(a.seconds - time) - Math.abs(b.seconds - time))[0];
}

/**
 * @param {EmbeddedData} data
 * @returns {Source}
 */
export function embedded({ description, overview, period, frames, events }) {
  return {
    description: async () => description,
    overview: async () => overview,
    period: async () => period,
    async frame(time, step = 0) {
      const beyond = frames.filter(({ seconds }) => (seconds - time) * step > 0);
      return nearest(beyond.length ? beyond : frames, time) ?? null;
    },
    event: async (number) => events[number] ?? null,
    async find(kind, text, near) {
      if (kind === "heat") {
        const heat = nearest(
          overview.heats.entries.filter((heat) => heat.heat_number === text),
          near,
        );
        return heat ? [heat.seconds, heat.last] : null;
      }
      const [metres, length] = [period.strand.entries, Number(text)];
      const cast = (metres.findLast(({ seconds }) => seconds <= near) ?? metres[0])?.cast_number;
      const metre = metres.find((m) => m.cast_number === cast && m.from_length <= length && length < m.to_length);
      return metre ? [metre.seconds, metre.seconds] : null;
    },
  };
}

/**
 * Calls `handle` twice a second with the freshness of the data. If the server does not answer,
 * the age goes on growing by the browser's clock.
 * @param {(state: Freshness) => unknown} handle
 */
export async function followFreshness(handle) {
  /** @type {Freshness} */
  let state = { trust: "waiting", age: null, version: "", warnings: [] };
  for (let answered = 0; ; await new Promise((resolve) => setTimeout(resolve, 500))) {
    try {
      // A request also times out while the page itself is busy, so it gets a second try.
      state = await ask("state", {}, 3).catch(() => ask("state", {}, 1.5));
      answered = performance.now();
      handle(state);
    } catch {
      const age = state.age === null ? null : state.age + (performance.now() - answered) / 1000;
      handle({ ...state, trust: "no connection", age });
    }
  }
}
