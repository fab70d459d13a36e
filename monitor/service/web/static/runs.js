// Which results a line may join.

const GAP = 10;

/** Stretches of results that `belongs` accepts. A pause, a step back in time or a new batch also ends one. */
export function runs({ results, past }, belongs) {
  const ordered = results.filter((result) => !result.late);
  const steps = ordered.map((result, i) => i && Date.parse(result.time) - Date.parse(ordered[i - 1].time));
  const forward = steps.filter((step) => step > 0).sort((a, b) => a - b);
  const longest = Math.max(GAP * (forward[forward.length >> 1] ?? 0), 2000 * (past?.column_seconds ?? 0), 1000);
  const found = [];
  ordered.forEach((result, i) => {
    if (!belongs(result)) return;
    const follows = i && steps[i] >= 0 && steps[i] <= longest && ordered[i - 1].batch === result.batch;
    if (follows && belongs(ordered[i - 1])) found.at(-1).push(result);
    else found.push([result]);
  });
  return found;
}

/** One list, with a null where the line must break. */
export const joined = (stretches) => stretches.flatMap((stretch) => [...stretch, null]);
