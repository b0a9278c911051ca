"use strict";

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

// ---- The run. Positions are about data.origin; arrays of points are flat, with a stride.

function floats(base64) {
  const text = atob(base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float32Array(bytes.buffer);
}

function ragged({ values, starts }) {
  const all = floats(values);
  return starts.slice(1).map((end, i) => all.subarray(starts[i], end));
}

// The index of the last of these sorted times that has come, or -1.
function lastBy(sorted, time) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] <= time + 1e-9) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const times = data.times, first = times[0], last = times[times.length - 1];
const poses = floats(data.poses), plans = ragged(data.plans), hits = ragged(data.hits);
const frames = Object.fromEntries(Object.entries(data.frames).map(([name, packed]) => [name, ragged(packed)]));
frames.forecast = frames.movers;
const state = { time: first, playing: false, following: false, fitted: true, x: 0, y: 0, scale: 1 };
const hidden = new Set();

function poseAt(time) {
  const i = Math.max(lastBy(times, time), 0), j = Math.min(i + 1, times.length - 1);
  const share = j > i ? (time - times[i]) / (times[j] - times[i]) : 0;
  return [0, 1, 2].map((k) => poses[3 * i + k] + share * (poses[3 * j + k] - poses[3 * i + k]));
}

// ---- Paths, in metres

function polyline(points, stride, path = new Path2D()) {
  for (let i = 0; i < points.length; i += stride) path[i ? "lineTo" : "moveTo"](points[i], points[i + 1]);
  return path;
}

function ring(points) {
  const path = polyline(points, 2);
  path.closePath();
  return path;
}

function disc(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

const footprint = ring(data.footprint);
const mapped = ragged(data.map).map(ring), unmapped = ragged(data.unmapped).map(ring);
const prisms = ragged(data.prisms).map(ring), parts = ragged(data.parts).map(ring);

function placed(outline, [x, y, yaw]) {
  const path = new Path2D();
  path.addPath(outline, new DOMMatrix().translate(x, y).rotate((yaw * 180) / Math.PI));
  return path;
}

const bodyAt = (pose) => placed(footprint, pose);
const outlineOf = ({ points, radius }) => (points.length > 2 ? ring(points) : disc(...points, radius));

// Each row is a vertex: its shape's number, x, y, the radius and, for a mover, its velocity.
function shapesIn(rows, stride) {
  const shapes = new Map();
  for (let i = 0; i < rows.length; i += stride) {
    if (!shapes.has(rows[i])) shapes.set(rows[i], { points: [], radius: rows[i + 3], velocity: rows.slice(i + 4, i + stride) });
    shapes.get(rows[i]).points.push(rows[i + 1], rows[i + 2]);
  }
  return [...shapes.values()];
}

function forecastOf(shape) {
  const [dx, dy] = shape.velocity.map((speed) => speed * data.forecast), count = shape.points.length / 2;
  const [x, y] = [0, 1].map((axis) => shape.points.reduce((sum, value, i) => sum + (i % 2 === axis ? value / count : 0), 0));
  return polyline([x, y, x + dx, y + dy], 2, placed(outlineOf(shape), [dx, dy, 0]));
}

function moverAt({ rows, radius, polygon, repeat }, time) {
  const born = rows[0][0], life = rows.at(-1)[0] - born, age = repeat && time > born ? (time - born) % life : time - born;
  if (age < 0 || age > life) return [];
  const i = Math.min(lastBy(rows.map(([t]) => t), born + age), rows.length - 2), [before, after] = [rows[i], rows[i + 1]];
  const share = (born + age - before[0]) / (after[0] - before[0]);
  return [placed(polygon ? ring(polygon) : disc(0, 0, radius), [1, 2, 3].map((k) => before[k] + share * (after[k] - before[k])))];
}

const chunks = (values, size) => Array.from({ length: values.length / size }, (_, i) => values.slice(i * size, (i + 1) * size));

// ---- The scene

const scene = byId("scene");
const rasters = data.rasters.map((raster) => {
  const image = Object.assign(new Image(), { onload: () => draw(), src: `data:image/png;base64,${raster.png}` });
  return { ...raster, image };
});

// Match a canvas to its size on screen, and return its cleared context, in CSS pixels.
function contextOf(canvas) {
  const density = window.devicePixelRatio;
  canvas.width = Math.round(canvas.clientWidth * density);
  canvas.height = Math.round(canvas.clientHeight * density);
  const context = canvas.getContext("2d");
  context.scale(density, density);
  context.font = "11px system-ui, sans-serif";
  context.lineJoin = "round";
  return context;
}

function paint(context, paths, { fill = 0, width = 1, dash = [] }) {
  context.lineWidth = width / state.scale;
  context.setLineDash(dash.map((length) => length / state.scale));
  for (const path of paths) {
    context.globalAlpha = fill;
    if (fill) context.fill(path, "evenodd");
    context.globalAlpha = 1;
    context.stroke(path);
  }
}

function paintRaster(context, { image, resolution, corner: [x, y, yaw] }) {
  if (!image.naturalWidth) return;
  context.save();
  context.translate(x, y);
  context.rotate(yaw);
  context.imageSmoothingEnabled = resolution * state.scale < 2;
  context.imageSmoothingQuality = "high";
  context.drawImage(image, 0, 0, image.naturalWidth * resolution, image.naturalHeight * resolution);
  context.restore();
}

const dots = (points, pixels) => chunks(points, 3).map(([x, y]) => disc(x, y, pixels / state.scale));

// Each takes the context, the present tick's array of its own name, and the present pose.
const painters = {
  map(context) {
    rasters.forEach((raster) => paintRaster(context, raster));
    paint(context, mapped, { fill: 1 });
    if (data.edge) paint(context, [ring(data.edge)], {});
  },
  hits(context) {
    const points = hits[lastBy(data.hitTimes, state.time)] ?? [], side = 2.5 / state.scale;
    for (let i = 0; i < points.length; i += 2) context.fillRect(points[i] - side / 2, points[i + 1] - side / 2, side, side);
  },
  halts(context) {
    for (const [start, end] of data.stops) {
      const [from, to] = [start, end].map((time) => Math.max(lastBy(times, time), 0));
      paint(context, [polyline(poses.subarray(3 * from, 3 * to + 3), 3), disc(...poseAt(start).slice(0, 2), 2 / state.scale)], { width: 6 });
    }
  },
  unmapped: (context) => paint(context, unmapped, { fill: 1 }),
  prisms: (context) => paint(context, prisms, { fill: 0.2 }),
  movers: (context) => paint(context, data.movers.flatMap((mover) => moverAt(mover, state.time)), { fill: 0.6 }),
  forecast: (context, rows) => paint(context, shapesIn(rows, 6).map(forecastOf), {}),
  plan: (context) => paint(context, [polyline(plans[lastBy(data.planTimes, state.time)] ?? [], 3)], { width: 1.5, dash: [6, 4] }),
  driven(context, _, [x, y]) {
    const path = polyline(poses.subarray(0, 3 * (lastBy(times, state.time) + 1)), 3);
    path.lineTo(x, y);
    paint(context, [path], { width: 1.2 });
  },
  goal(context) {
    if (data.goal.length === 3) paint(context, [bodyAt(data.goal)], { fill: 0.08, dash: [4, 3] });
    paint(context, [disc(data.goal[0], data.goal[1], 4 / state.scale)], { fill: 1 });
  },
  obstacles: (context, rows) => paint(context, shapesIn(rows, 4).map(outlineOf), { fill: 0.15, width: 2.5 }),
  lines: (context, ends) => paint(context, chunks(ends, 4).map((line) => polyline(line, 2)), {}),
  stop: (context, stop) => paint(context, [polyline(stop, 3), ...chunks(stop.slice(-3), 3).map(bodyAt)], { width: 1.2 }),
  body(context, _, pose) {
    paint(context, [bodyAt(pose)], { fill: 0.5, width: 1.5 });
    paint(context, parts.map((part) => placed(part, pose)), { fill: 0.25 });
  },
  reference: (context, points) => paint(context, dots(points, 2), { fill: 1 }),
  predicted: (context, points) => paint(context, [polyline(points, 3)], { width: 3 }),
};

function drawScene() {
  const context = contextOf(scene), width = scene.clientWidth, height = scene.clientHeight;
  const pose = poseAt(state.time), tick = lastBy(data.frameTimes, state.time);
  if (state.fitted) {
    const [left, bottom, right, top] = data.view;
    const scale = Math.min(width / (right - left), height / (top - bottom));
    Object.assign(state, { x: (left + right) / 2, y: (bottom + top) / 2, scale });
  }
  if (state.following) [state.x, state.y] = pose;
  context.fillStyle = data.edge ? data.floor.unknown : data.floor.free;
  context.fillRect(0, 0, width, height);
  context.save();
  context.transform(state.scale, 0, 0, -state.scale, width / 2 - state.x * state.scale, height / 2 + state.y * state.scale);
  context.fillStyle = data.floor.free;
  if (data.edge) context.fill(ring(data.edge));
  for (const [name, { colour }] of Object.entries(data.layers)) {
    context.fillStyle = context.strokeStyle = colour;
    if (!hidden.has(name)) painters[name](context, frames[name]?.[tick] ?? [], pose);
  }
  context.restore();
  drawScaleBar(context, height);
  byId("note").textContent = data.notes[tick] ?? "";
}

function drawScaleBar(context, height) {
  const most = 140 / state.scale, decade = 10 ** Math.floor(Math.log10(most));
  const metres = decade * ([5, 2].find((step) => step * decade <= most) ?? 1), pixels = metres * state.scale;
  context.fillStyle = "#ffffffdd";
  context.fillRect(8, height - 32, pixels + 12, 24);
  context.fillStyle = "#111827";
  context.fillRect(14, height - 14, pixels, 2);
  context.fillText(`${+metres.toPrecision(1)} m`, 14, height - 19);
}

// ---- The plots

const GUTTER = 40; // pixels left of a plot, for its scale
const short = (value) => (Number.isFinite(value) ? String(+value.toPrecision(3)) : "-");

function makePlot([name, label, unit, layer]) {
  const figure = byId("plots").appendChild(document.createElement("figure"));
  const caption = figure.appendChild(document.createElement("figcaption"));
  const output = Object.assign(document.createElement("output"), { id: name });
  caption.append(`${label} [${unit}]`, output);
  const canvas = figure.appendChild(document.createElement("canvas"));
  const scrub = (event) => event.buttons && seek(first + ((last - first) * (event.offsetX - GUTTER)) / (canvas.clientWidth - GUTTER));
  canvas.onpointerdown = canvas.onpointermove = scrub;
  const values = floats(data.series[name]), finite = values.filter(Number.isFinite);
  const low = finite.reduce((a, b) => Math.min(a, b), 0), high = finite.reduce((a, b) => Math.max(a, b), 0);
  return { canvas, output, values, low, high: high > low ? high : 1, colour: data.layers[layer].colour };
}

function drawPlot({ canvas, output, values, low, high, colour }) {
  const context = contextOf(canvas), width = canvas.clientWidth, height = canvas.clientHeight;
  const x = (time) => GUTTER + ((width - GUTTER - 1) * (time - first)) / (last - first || 1);
  const y = (value) => height - 7 - ((height - 14) * (value - low)) / (high - low);
  Object.assign(context, { fillStyle: "#6b7280", textAlign: "right", textBaseline: "middle" });
  for (const level of [low, high]) context.fillText(short(+level.toFixed(3)), GUTTER - 5, y(level));
  context.fillStyle = "#d9dde3";
  context.fillRect(GUTTER, y(0), width, 1);
  context.strokeStyle = colour;
  context.lineWidth = 1.3;
  times.forEach((time, i) => Number.isFinite(values[i]) && context.lineTo(x(time), y(values[i])));
  context.stroke();
  context.fillStyle = "#111827";
  context.fillRect(x(state.time), 0, 1, height);
  let row = lastBy(times, state.time);
  while (row > 0 && !Number.isFinite(values[row])) row--;
  output.value = short(+values[row].toFixed(4));
}

const plots = [
  ["speed", "speed", "m/s", "body"],
  ["steering", ...(data.steers ? ["steering", "rad"] : ["yaw rate", "rad/s"]), "predicted"],
  ["clearance", "clearance", "m", "lines"],
  ["tick_ms", "tick time", "ms", "reference"],
].map(makePlot);

function draw() {
  drawScene();
  plots.forEach(drawPlot);
  byId("scrub").value = state.time;
  byId("clock").value = `${state.time.toFixed(2)} / ${last.toFixed(2)} s`;
  byId("play").textContent = state.playing ? "Pause" : "Play";
  byId("follow").setAttribute("aria-pressed", state.following);
}

// ---- The controls

function change(changes) {
  Object.assign(state, changes);
  draw();
}

function seek(time) {
  change({ time: Math.min(Math.max(time, first), last), playing: false });
}

function stepBack() {
  seek(data.frameTimes[lastBy(data.frameTimes, state.time - 1e-6)] ?? first);
}

function stepOn() {
  seek(data.frameTimes[lastBy(data.frameTimes, state.time) + 1] ?? last);
}

let animation = 0;
function togglePlay() {
  change({ playing: !state.playing, time: !state.playing && state.time >= last ? first : state.time });
  let before = performance.now();
  const advance = () => {
    if (!state.playing) return;
    const now = performance.now(), time = Math.min(state.time + (byId("rate").value * (now - before)) / 1000, last);
    before = now;
    change({ time, playing: time < last });
    animation = requestAnimationFrame(advance);
  };
  cancelAnimationFrame(animation);
  animation = requestAnimationFrame(advance);
}

// Zoom about a point, given in pixels right of and above the middle.
function zoom(factor, right = 0, up = 0) {
  const scale = Math.min(Math.max(state.scale * factor, 1e-3), 1e6), shift = 1 / state.scale - 1 / scale;
  change({ fitted: false, scale, x: state.x + right * shift, y: state.y + up * shift });
}

function toggleFollow() {
  const closeUp = scene.clientHeight / (8 * Math.max(...data.footprint.map(Math.abs)));
  change({ following: !state.following, fitted: false, scale: state.following ? state.scale : Math.max(state.scale, closeUp) });
}

const fromMiddle = (event) => [event.offsetX - scene.clientWidth / 2, scene.clientHeight / 2 - event.offsetY];
scene.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...fromMiddle(event));
}, { passive: false });
scene.onpointerdown = (event) => event.isTrusted && scene.setPointerCapture(event.pointerId);
scene.onpointerleave = () => (byId("pointer").textContent = "");
scene.onpointermove = (event) => {
  if (event.buttons) {
    const x = state.x - event.movementX / state.scale, y = state.y + event.movementY / state.scale;
    change({ fitted: false, following: false, x, y });
  }
  const [right, up] = fromMiddle(event);
  const x = data.origin[0] + state.x + right / state.scale, y = data.origin[1] + state.y + up / state.scale;
  byId("pointer").textContent = `x ${x.toFixed(3)}, y ${y.toFixed(3)} m`;
};

const actions = [
  ["play", [" "], togglePlay],
  ["back", ["ArrowLeft"], stepBack],
  ["forward", ["ArrowRight"], stepOn],
  ["zoom-in", ["+", "="], () => zoom(1.5)],
  ["zoom-out", ["-"], () => zoom(1 / 1.5)],
  ["fit", ["0"], () => change({ fitted: true, following: false })],
  ["follow", ["f"], toggleFollow],
];
for (const [id, , act] of actions) byId(id).onclick = act;
document.onkeydown = (event) => {
  const action = actions.find(([, keys]) => keys.includes(event.key));
  const taken = event.target.matches?.(event.key === " " ? "button, select, [type=checkbox]" : "select");
  if (!action || taken || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action[2]();
};
Object.assign(byId("scrub"), { min: first, max: last, oninput: (event) => seek(+event.target.value) });

const optional = { unmapped, prisms, movers: data.movers, forecast: frames.movers.filter((rows) => rows.length) };
for (const [name, { label, colour }] of Object.entries(data.layers)) {
  if (optional[name]?.length === 0) continue;
  const box = Object.assign(document.createElement("input"), { type: "checkbox", checked: true, name });
  box.style.accentColor = colour;
  box.onchange = () => {
    hidden[box.checked ? "delete" : "add"](name);
    draw();
  };
  byId("layers").appendChild(document.createElement("label")).append(box, label);
}

for (const [heading, text] of data.remarks) {
  const strong = Object.assign(document.createElement("strong"), { textContent: heading });
  byId("remarks").appendChild(document.createElement("li")).append(strong, ` ${text}`);
}
for (const [start, end, cause] of data.stops) {
  const textContent = `${start.toFixed(1)} to ${end.toFixed(1)} s: ${cause.split(":")[0]}`;
  byId("stops").append(Object.assign(document.createElement("button"), { textContent, title: cause, onclick: () => seek(start) }));
}

document.title = byId("title").textContent = data.title;
byId("message").textContent = data.message;
new ResizeObserver(draw).observe(scene);
seek(Number(new URLSearchParams(location.hash.slice(1)).get("t")) || first);
