// What the charts of a run show beside their curves. Whoever loads a list of them sets it here.

export function chartMarks() {
  const listeners = [];
  const lists = { results: [], events: [], exclusions: [], limits: [], notes: [] };
  return {
    lists,
    set(kind, items) {
      if (JSON.stringify(items) === JSON.stringify(lists[kind])) return;
      lists[kind] = items;
      for (const listener of listeners) listener();
    },
    onChange: (listener) => listeners.push(listener),
  };
}
