// One kind of answer, kept fresh without crowding the snapshotter.

import { Refusal } from "./api.js";

const LEAST_REST_MS = 900;
// A slow answer is asked for less often, so a feed takes about a quarter of the snapshotter's time at most.
const REST_PER_WORK = 3;
const LONGEST_REST_MS = 30_000;

export class Feed {
  /** The last answer, the refusal that came instead of a newer one, and whether a choice is unanswered. */
  value = null;
  refusal = null;
  isBehind = false;

  #onChange;
  #suitsAnyChoice;
  #choice = null;
  #version = null;
  #running = null;
  #restUntil = 0;

  /** `suitsAnyChoice`: an old answer is worth showing even after the choice has changed. */
  constructor(onChange, { suitsAnyChoice = false } = {}) {
    this.#onChange = onChange;
    this.#suitsAnyChoice = suitsAnyChoice;
  }

  /** Makes the next `want` load at once. */
  restart() {
    this.#choice = null;
  }

  /** Loads at once for a new `choice`, and after a rest for a new `version` of the data or a refusal. */
  async want(choice, version, load) {
    const [choiceKey, versionKey] = [JSON.stringify(choice), JSON.stringify(version)];
    const isDue = !this.#running && performance.now() >= this.#restUntil;
    if (choiceKey !== this.#choice) this.isBehind = true;
    else if (!isDue || (versionKey === this.#version && !this.refusal)) return;

    this.#running?.abort();
    const running = (this.#running = new AbortController());
    [this.#choice, this.#version] = [choiceKey, versionKey];
    const start = performance.now();
    const { value, refusal } = await outcome(load(running.signal));
    if (running.signal.aborted) return;

    // An answer for other choices would mislead. An older one for the same choices outlasts an outage.
    const keepsOld = refusal?.isPassing && (this.#suitsAnyChoice || !this.isBehind);
    Object.assign(this, { value: keepsOld ? this.value : value, refusal, isBehind: false });
    const end = performance.now();
    this.#restUntil = end + Math.min(LONGEST_REST_MS, Math.max(LEAST_REST_MS, REST_PER_WORK * (end - start)));
    this.#running = null;
    this.#onChange();
  }
}

/** A request's answer or refusal, as a value. */
export async function outcome(request) {
  try {
    return { value: await request, refusal: null };
  } catch (error) {
    if (error instanceof Refusal) return { value: null, refusal: error };
    throw error;
  }
}
