// Figures as a person reads them. What is unknown is a dash, never a zero.

const UNKNOWN = "–";

export const seconds = (s) => (s == null ? UNKNOWN : `${Math.round(s)} s`);
export const percent = (share) => (share == null ? UNKNOWN : `${Math.round(100 * share)}%`);
export const distance = (m) => (m < 1000 ? `${Math.round(m)} m` : `${+(m / 1000).toFixed(1)} km`);

export function duration(s) {
  const whole = Math.round(s);
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}
