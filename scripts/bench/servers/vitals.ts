export interface Vitals {
  heap: number;
  handles: number;
}

/** Prints the heap after a full collection, on SIGUSR2. Needs --expose-gc. */
export function reportVitals(): void {
  process.on("SIGUSR2", () => {
    gc?.();
    gc?.();
    const heap = process.memoryUsage().heapUsed;
    const vitals: Vitals = { heap, handles: process.getActiveResourcesInfo().length };
    console.log(JSON.stringify({ msg: "vitals", ...vitals }));
  });
}
