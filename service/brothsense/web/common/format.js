// Numbers and times as people read and type them. Times are in the viewer's zone.

export function number(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e6)) return value.toExponential(digits - 1);
  return size >= 10 ** digits ? value.toFixed(0) : String(Number(value.toPrecision(digits)));
}

/** Value and interval with the same decimals, and no more than the interval can support. */
export function estimate({ value, lo, hi }) {
  if (value == null || lo == null || hi == null)
    return { value: number(value), interval: "no interval" };
  const scale = Math.max(hi - lo, Math.abs(value) / 100);
  const decimals = scale ? Math.max(1 - Math.floor(Math.log10(scale)), 0) : 0;
  const write = decimals > 5 || Math.abs(value) >= 1e6 ? number : (x) => x.toFixed(decimals);
  const isExact = write(lo) === write(hi);
  return { value: write(value), interval: isExact ? "\u00a0" : `${write(lo)} to ${write(hi)}` };
}

export const hours = (value) => `${value.toFixed(1)} h`;

export const hoursInto = (run, time) => (new Date(time) - new Date(run.started_at)) / 3.6e6;

const CLOCK = new Intl.DateTimeFormat([], {
  month: "short",
  day: "numeric",
  hour: "2-digit",
  minute: "2-digit",
  hourCycle: "h23",
});

export const localTime = (time) => CLOCK.format(new Date(time));

/** The service's messages give times in UTC. */
export const withLocalTimes = (text) => text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, localTime);

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** With a decimal point or comma; NaN for anything else. */
export function parseNumber(text) {
  const isNumber = /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text.trim());
  const value = isNumber ? Number(text.replace(",", ".")) : NaN;
  return Number.isFinite(value) ? value : NaN;
}

/** A size with an optional unit, such as "2,5 mL", as the service reads it. */
export const size = (text) => text.trim().replace(/^(\d*),(\d)/, "$1.$2");

/** A number, "<0.02", or a list of them; null if a part is neither. */
export function parseLabValue(text) {
  const parts = text
    .replace(/([<>])=?\s*/g, "$1")
    .split(/\s*;\s*|,?\s+/)
    .filter(Boolean);
  const values = parts.map((part) => {
    const side = /^[<>]?/.exec(part)[0];
    const value = parseNumber(part.slice(side.length));
    return Number.isNaN(value) ? null : side ? `${side}${value}` : value;
  });
  if (!values.length || values.includes(null)) return null;
  return values.length > 1 ? values : values[0];
}

export const labText = (posted) => [posted.value ?? posted].flat().join("; ");

export const pointText = ({ value, side }) => ["<", "", ">"][side + 1] + number(value, 4);
