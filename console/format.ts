const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

export function count(value: number | null): string {
  return value === null ? "–" : whole.format(value);
}

const short = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });

export function compact(value: number): string {
  return value < 100_000 ? count(value) : short.format(value);
}

export function plural(value: number, noun: string): string {
  return `${count(value)} ${noun}${value === 1 ? "" : "s"}`;
}

export function percent(part: number, total: number): string {
  return total === 0 ? "–" : `${count((part / total) * 100)}%`;
}

export function bytes(value: number): string {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(value, 1)) / 10), units.length - 1);
  return `${count(value / 1024 ** power)} ${units[power]}`;
}

export function duration(seconds: number): string {
  if (seconds <= 0) return "0s";
  if (seconds < 1) return `${Math.round(seconds * 1000)}ms`;
  if (seconds < 10) return `${count(seconds)}s`;
  const total = Math.round(seconds);
  const pair = (size: number, unit: string, smallSize: number, smallUnit: string): string => {
    const rest = Math.floor((total % size) / smallSize);
    return `${Math.floor(total / size)}${unit}${rest > 0 ? ` ${rest}${smallUnit}` : ""}`;
  };
  if (total < 60) return `${total}s`;
  if (total < 3600) return pair(60, "m", 1, "s");
  return total < 86_400 ? pair(3600, "h", 60, "m") : pair(86_400, "d", 3600, "h");
}

export function elapsed(from: string | null, to: string | null): string {
  return from === null ? "–" : duration(((to ? Date.parse(to) : Date.now()) - Date.parse(from)) / 1000);
}

export function relativeTime(time: string, now: number): string {
  const seconds = Math.round((Date.parse(time) - now) / 1000);
  if (Math.abs(seconds) < 3) return "just now";
  const span = duration(Math.abs(seconds));
  return seconds > 0 ? `in ${span}` : `${span.split(" ")[0]} ago`;
}

export function fullTime(time: string, timeZone?: string): string {
  return new Date(time).toLocaleString("en-GB", {
    weekday: "short",
    day: "numeric",
    month: "short",
    year: "numeric",
    hour: "2-digit",
    minute: "2-digit",
    second: "2-digit",
    timeZoneName: "short",
    timeZone,
  });
}

export function shortTime(time: string | number): string {
  return `${new Date(time).toLocaleDateString("en-GB", { day: "numeric", month: "short" })}, ${clockTime(time)}`;
}

export function clockTime(time: string | number): string {
  return new Date(time).toLocaleTimeString("en-GB");
}

export function words(name: string): string {
  return name.replaceAll("_", " ");
}
