// Builds the page's elements. A string always becomes text, never markup.

export const FONT = getComputedStyle(document.body).fontFamily;
export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** A canvas's context, in CSS pixels, at the screen's own sharpness. */
export function pen(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  const ratio = Math.min(devicePixelRatio, 2);
  const [across, down] = [Math.round(width * ratio), Math.round(height * ratio)];
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.setTransform(ratio, 0, 0, ratio, 0, 0);
  return context;
}

/** One of the map's symbols, to stand in a line of text. `draw` works around the origin. */
export function symbol(draw, label = "") {
  const canvas = element("canvas", { className: "symbol" });
  Object.assign(canvas, label ? { role: "img", ariaLabel: label, title: label } : { ariaHidden: "true" });
  const context = pen(canvas, 24, 19);
  context.translate(12, 9.5);
  draw(context);
  return canvas;
}
