// Lines on the ground. A line is x, y, x, y..., in metres east and north.

export function bounds(lines) {
  const box = { west: Infinity, south: Infinity, east: -Infinity, north: -Infinity };
  for (const line of lines) {
    for (let i = 0; i < line.length; i += 2) {
      box.west = Math.min(box.west, line[i]);
      box.east = Math.max(box.east, line[i]);
      box.south = Math.min(box.south, line[i + 1]);
      box.north = Math.max(box.north, line[i + 1]);
    }
  }
  return box;
}

export const overlap = (a, b) => a.west <= b.east && b.west <= a.east && a.south <= b.north && b.south <= a.north;

export function length(line) {
  let metres = 0;
  for (let i = 2; i < line.length; i += 2) metres += Math.hypot(line[i] - line[i - 2], line[i + 1] - line[i - 1]);
  return metres;
}

/** The place some metres before a line's end, and the heading there as a screen angle. It runs on past both ends. */
export function beforeEnd(line, metres) {
  for (let i = line.length - 2; ; i -= 2) {
    const [dx, dy] = [line[i] - line[i - 2], line[i + 1] - line[i - 1]];
    const span = Math.hypot(dx, dy);
    if (metres < span || i === 2) {
      const part = span ? metres / span : 0;
      return { x: line[i] - dx * part, y: line[i + 1] - dy * part, angle: Math.atan2(-dy, dx) };
    }
    metres -= span;
  }
}

/** The point of a line that is nearest to (x, y), how far off it is, and the heading there. */
export function nearestOn(line, x, y) {
  let best = { gap: Infinity };
  for (let i = 2; i < line.length; i += 2) {
    const [x0, y0, dx, dy] = [line[i - 2], line[i - 1], line[i] - line[i - 2], line[i + 1] - line[i - 1]];
    const part = Math.max(0, Math.min(1, ((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1)));
    const gap = Math.hypot(x0 + part * dx - x, y0 + part * dy - y);
    if (gap < best.gap) best = { gap, x: x0 + part * dx, y: y0 + part * dy, angle: Math.atan2(-dy, dx) };
  }
  return best;
}
