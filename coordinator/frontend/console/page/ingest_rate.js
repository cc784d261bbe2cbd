// The recent rates of a counter in the server's status.

const KEPT = 30;

export class IngestRate {
  // Per second, the newest last.
  history = [];
  #counter;
  // By coordinator, since a load balancer may send each request to another.
  #previous = new Map();

  constructor(counter) {
    this.#counter = counter;
  }

  add(ingest) {
    const before = this.#previous.get(ingest.process);
    this.#previous.set(ingest.process, ingest);
    const [then, now] = [before?.[this.#counter] ?? null, ingest[this.#counter]];
    if (now === null) this.history = [];
    if (then === null || now === null || ingest.seconds <= before.seconds) return;
    const rate = Math.max(now - then, 0) / (ingest.seconds - before.seconds);
    this.history = [...this.history, rate].slice(-KEPT);
  }
}
