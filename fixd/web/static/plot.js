// The Mercator plot: lattice, stations, plan, track, boat and error ellipse.
import { begin, stroke, write } from "./canvas.js";

const RADIAN = Math.PI / 180, DEGREE_M = 111195;
const ELLIPSE_95 = 2.4477;
const northing = (lat) => Math.asinh(Math.tan(lat * RADIAN)) / RADIAN;
const turn = (degrees) => degrees - 360 * Math.round(degrees / 360);
// Clockwise on the screen.
const turned = ([x, y], degrees) => {
  const [cos, sin] = [Math.cos(degrees * RADIAN), Math.sin(degrees * RADIAN)];
  return [x * cos - y * sin, x * sin + y * cos];
};

export class Plot {
  constructor(canvas, onFollow) {
    Object.assign(this, { canvas, onFollow, x: 0, y: 0, scale: 40000, follow: true, placed: false, lineUp: false, up: 0 });
    this.scene = { receiver: null, fix: null, samples: [], plan: [] };
    this.sheet = null;
    this.asked = { key: "", at: -Infinity, busy: false };
    const fingers = new Map();
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, [event.clientX, event.clientY]);
    });
    canvas.addEventListener("pointermove", (event) => {
      const last = fingers.get(event.pointerId), now = [event.clientX, event.clientY];
      if (!last) return;
      const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
      fingers.set(event.pointerId, now);
      if (other) {
        const apart = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
        return this.zoom(apart(now) / apart(last));
      }
      const [east, south] = turned([now[0] - last[0], now[1] - last[1]], this.up);
      this.x -= east / this.scale;
      this.y = Math.max(-170, Math.min(170, this.y + south / this.scale));
      this.setFollow(false);
    });
    for (const end of ["pointerup", "pointercancel"]) canvas.addEventListener(end, (event) => fingers.delete(event.pointerId));
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8);
    });
  }

  get lat() { return Math.atan(Math.sinh(this.y * RADIAN)) / RADIAN; }
  get pixelsPerMetre() { return this.scale / (DEGREE_M * Math.cos(this.lat * RADIAN)); }

  zoom(factor) {
    this.scale = Math.max(8, Math.min(2e6, this.scale * factor));
    this.draw();
  }

  setFollow(follow) {
    this.follow = follow;
    this.onFollow(follow);
    this.draw();
  }

  showChain() {
    const places = Object.values(this.scene.receiver?.stations ?? {});
    if (!places.length) return;
    const xs = places.map(([, lon]) => places[0][1] + turn(lon - places[0][1])), ys = places.map(([lat]) => northing(lat));
    const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    [this.x, this.y] = [(left + right) / 2, (low + high) / 2];
    this.scale = 0.7 * Math.min(this.canvas.clientWidth / (right - left + 0.01), this.canvas.clientHeight / (high - low + 0.01));
  }

  async fetchSheet(width, height) {
    const span = ((this.up ? Math.hypot(width, height) : Math.max(width, height)) / this.scale) * Math.cos(this.lat * RADIAN);
    const level = Math.ceil(Math.log2(span)), cell = 2 ** level / 2, name = this.scene.receiver.name;
    const key = [name, level, Math.round(this.lat / cell), Math.round(turn(this.x) / cell)].join();
    if (key === this.asked.key || this.asked.busy || performance.now() - this.asked.at < 1000) return;
    this.asked.busy = true;
    try {
      const query = new URLSearchParams({ receiver: name, lat: this.lat, lon: turn(this.x), span });
      const response = await fetch(`api/lattice?${query}`);
      if (response.ok) [this.sheet, this.asked.key] = [{ ...(await response.json()), name }, key];
    } catch {
      // The banner reports a lost connection; this is asked again at the next drawing.
    }
    Object.assign(this.asked, { busy: false, at: performance.now() });
  }

  draw() {
    const { receiver, fix, samples, plan } = this.scene, view = begin(this.canvas), { pen, width, height, colour } = view;
    if (!receiver || !width || !height) return;
    if (fix?.lat != null && this.follow) {
      if (!this.placed) this.scale = Math.min(width, height) / Math.max(0.014, (12 * fix.error95_m) / DEGREE_M);
      [this.x, this.y, this.placed] = [fix.lon, northing(fix.lat), true];
    } else if (!this.placed && this.follow) {
      this.showChain();
    }
    // With no fix the line's course is unknown, and the plot stays as it was.
    if (!this.lineUp || (fix && !fix.steering)) this.up = 0;
    else this.up = fix?.steering.course_deg ?? this.up;
    this.fetchSheet(width, height);
    const at = (lat, lon) => {
      const [x, y] = turned([turn(lon - this.x) * this.scale, (this.y - northing(lat)) * this.scale], -this.up);
      return [width / 2 + x, height / 2 + y];
    };
    if (this.sheet?.name === receiver.name) this.drawLattice(view, at);
    plan.forEach((line, index) => this.drawLine(view, line.points.map((point) => at(...point)), index + 1, fix?.steering?.number === index + 1));
    stroke(pen, samples.map(([, place]) => place && at(...place)), colour("ink"), 2);
    for (const [name, place] of Object.entries(receiver.stations)) {
      const [x, y] = at(...place);
      stroke(pen, [[x, y - 8], [x + 7, y + 5], [x - 7, y + 5], [x, y - 8]], colour("ink"), 2.5);
      write(pen, name, x + 11, y + 4, colour("ink"), colour("sea"));
    }
    if (fix?.status === "ambiguous") {
      for (const { lat, lon } of fix.candidates) write(pen, "?", ...at(lat, lon), colour("bad"), colour("sea"));
    }
    if (fix?.gnss) this.drawGnss(view, at(fix.gnss.lat, fix.gnss.lon), fix);
    if (fix?.lat != null) this.drawBoat(view, at(fix.lat, fix.lon), fix);
    this.drawScale(view);
    if (this.up) this.drawNorth(view);
  }

  // A broad band with square ends and a number, as no lane is, by day or night.
  drawLine({ pen, colour }, points, number, active) {
    pen.globalAlpha = active ? 0.9 : 0.35;
    stroke(pen, points, colour("plan"), active ? 9 : 6);
    pen.globalAlpha = 1;
    pen.fillStyle = colour("plan");
    for (const [x, y] of [points[0], points.at(-1)]) pen.fillRect(x - 6, y - 6, 12, 12);
    write(pen, `#${number}`, points[0][0] + 9, points[0][1] + 4, colour("ink"), colour("sea"));
  }

  drawNorth({ pen, width, height, colour }) {
    const at = (point) => turned(point, -this.up).map((value, i) => value + [width, height][i] - 40);
    stroke(pen, [at([0, 14]), at([0, -14]), at([5, -4]), null, at([0, -14]), at([-5, -4])], colour("ink"), 2);
    write(pen, "N", at([0, -25])[0] - 4, at([0, -25])[1] + 4, colour("ink"), colour("sea"));
  }

  drawLattice({ pen, width, height, colour, pattern }, at) {
    const patterns = this.scene.receiver.patterns, names = Object.keys(patterns), labels = [];
    for (const [name, label, lats, lons] of this.sheet.lines) {
      const index = names.indexOf(name), [ink, dash] = pattern(patterns[name].colour, index);
      const points = lats.map((lat, i) => at(lat, lons[i]));
      pen.globalAlpha = 0.55;
      stroke(pen, points, ink, 1, dash);
      pen.globalAlpha = 1;
      // Each pattern is labelled where its lines cross a frame of its own, just inside the edge.
      const inset = 26 + 24 * (index % 3);
      const inside = ([x, y]) => x > inset && x < width - inset - 24 && y > inset + 40 && y < height - inset;
      const i = points.findIndex((point, k) => k && inside(point) !== inside(points[k - 1]));
      if (i < 0) continue;
      let [a, b] = inside(points[i]) ? [points[i], points[i - 1]] : [points[i - 1], points[i]];
      for (let round = 0; round < 10; round++) {
        const middle = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
        [a, b] = inside(middle) ? [middle, b] : [a, middle];
      }
      if (labels.every(([, x, y]) => Math.abs(x - a[0]) > 12 + 8 * label.length || Math.abs(y - a[1]) > 18)) labels.push([label, ...a, ink]);
    }
    for (const [label, x, y, ink] of labels) write(pen, label, x - 4 * label.length, y + 4, ink, colour("sea"));
  }

  // A ring and a cross; off the plot, an arrow at the edge.
  drawGnss({ pen, width, height, colour }, [x, y], fix) {
    const ink = colour(fix.alarms.includes("gnss-disagrees") ? "bad" : "dim"), apart = fix.gnss.apart_m;
    const [dx, dy] = [x - width / 2, y - height / 2];
    const inside = Math.min(1, (width / 2 - 24) / Math.abs(dx), (height / 2 - 70) / Math.abs(dy));
    [x, y] = [width / 2 + dx * inside, height / 2 + dy * inside];
    const angle = Math.atan2(dy, dx), round = (by, radius) => [x + radius * Math.cos(angle + by), y + radius * Math.sin(angle + by)];
    if (inside < 1) stroke(pen, [round(2.6, 16), [x, y], round(-2.6, 16)], ink, 3);
    else {
      stroke(pen, Array.from({ length: 25 }, (_, i) => round((i * Math.PI) / 12, 11)), ink, 2);
      for (const [a, b] of [[1, 0], [0, 1]]) stroke(pen, [[x - 17 * a, y - 17 * b], [x + 17 * a, y + 17 * b]], ink, 1);
    }
    const label = apart == null ? "GNSS" : `GNSS ${apart.toFixed(0)} m`;
    write(pen, label, Math.min(x + 16, width - 9 * label.length), y + 30, ink, colour("sea"));
  }

  drawBoat({ pen, colour }, [x, y], fix) {
    const { major_m, minor_m, bearing_deg } = fix.ellipse, size = ELLIPSE_95 * this.pixelsPerMetre, ok = fix.status === "ok";
    pen.beginPath();
    pen.ellipse(x, y, minor_m * size, major_m * size, (bearing_deg - this.up) * RADIAN, 0, 2 * Math.PI);
    pen.fillStyle = pen.strokeStyle = colour("ink");
    pen.lineWidth = 1;
    pen.stroke();
    pen.globalAlpha = 0.12;
    pen.fill();
    pen.globalAlpha = 1;
    pen.save();
    pen.translate(x, y);
    const heading = fix.heading_deg ?? fix.cog_deg;
    pen.rotate((heading == null ? 0 : heading - this.up) * RADIAN);
    const hull = heading == null ? [[0, -8], [8, 0], [0, 8], [-8, 0]] : [[0, -16], [7, -3], [6, 11], [-6, 11], [-7, -3]];
    stroke(pen, [...hull, hull[0]], colour("ink"), 2, ok ? [] : [3, 3]);
    if (ok) pen.fill();
    pen.restore();
  }

  drawScale({ pen, height, colour }) {
    const rough = 120 / this.pixelsPerMetre, unit = 10 ** Math.floor(Math.log10(rough));
    const metres = unit * [5, 2, 1].find((step) => step * unit <= rough), end = 12 + metres * this.pixelsPerMetre;
    stroke(pen, [[12, height - 14], [12, height - 8], [end, height - 8], [end, height - 14]], colour("ink"), 2);
    write(pen, metres < 1000 ? `${metres} m` : `${metres / 1000} km`, end + 6, height - 6, colour("ink"), colour("sea"));
  }
}
