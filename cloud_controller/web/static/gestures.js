// Mouse, touch and keys: drag, pinch, wheel and tap.

const TAP_PX = 8; // a press that wanders further is a drag
const KEY_PAN_PX = 60;
const WHEEL_PX_PER_DOUBLING = 300;
const WHEEL_LINE_PX = 30;
export const ZOOM_STEP = 1.8;

export function listen(canvas, view, { onMove, onTap, onHover }) {
  const fingers = new Map();
  let wanderedPx = 0;

  function grip() {
    const [a, b = a] = fingers.values();
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2, spread: Math.hypot(a.x - b.x, a.y - b.y) };
  }

  canvas.addEventListener("pointerdown", (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
    wanderedPx = fingers.size > 1 ? Infinity : 0;
  });
  canvas.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return onHover(event.offsetX, event.offsetY);
    const before = grip();
    fingers.set(event.pointerId, { x: event.offsetX, y: event.offsetY });
    const after = grip();
    wanderedPx += Math.hypot(after.x - before.x, after.y - before.y);
    view.pan(after.x - before.x, after.y - before.y);
    if (before.spread && after.spread) view.zoom(after.spread / before.spread, after.x, after.y);
    onMove();
  });
  canvas.addEventListener("pointerup", (event) => {
    if (fingers.delete(event.pointerId) && wanderedPx < TAP_PX) onTap(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointercancel", (event) => fingers.delete(event.pointerId));

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? WHEEL_LINE_PX : 1);
    view.zoom(2 ** (-pixels / WHEEL_PX_PER_DOUBLING), event.offsetX, event.offsetY);
    onMove();
  }, { passive: false });

  const keys = {
    ArrowLeft: () => view.pan(KEY_PAN_PX, 0),
    ArrowRight: () => view.pan(-KEY_PAN_PX, 0),
    ArrowUp: () => view.pan(0, KEY_PAN_PX),
    ArrowDown: () => view.pan(0, -KEY_PAN_PX),
    "+": () => view.zoom(ZOOM_STEP),
    "=": () => view.zoom(ZOOM_STEP),
    "-": () => view.zoom(1 / ZOOM_STEP),
    Enter: () => onTap(view.width / 2, view.height / 2),
  };
  canvas.addEventListener("keydown", (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
    onMove();
  });
}
