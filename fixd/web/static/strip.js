// Each pattern's innovations: the reading less its prediction. Noise hugs the middle, and a slip reaches a dashed line.
import { begin, stroke, write } from "./canvas.js";

const SECONDS = 180;

export function drawStrip(canvas, receiver, samples, now) {
  const { pen, width, height, colour, pattern } = begin(canvas), patterns = Object.entries(receiver?.patterns ?? {});
  const recent = samples.filter(([t]) => now - t < SECONDS), row = height / patterns.length;
  patterns.forEach(([name, { colour: own, step, unit }], index) => {
    const middle = (index + 0.5) * row, reach = row * 0.36, [ink] = pattern(own, index);
    const x = (t) => (width - 12) * (1 - (now - t) / SECONDS);
    const y = (value) => middle - reach * Math.max(-1.3, Math.min(1.3, value / step));
    for (const level of [-step, 0, step]) stroke(pen, [[0, y(level)], [width, y(level)]], colour("rule"), 1, level ? [4, 4] : []);
    stroke(pen, recent.map(([t, , peaks]) => (Object.hasOwn(peaks, name) ? [x(t), y(peaks[name])] : null)), ink, 2);
    let marked = -Infinity;
    for (const [t, , peaks] of recent) {
      if (!(Math.abs(peaks[name]) > step / 2) || x(t) - marked < 60) continue;
      const text = `${peaks[name] > 0 ? "+" : "−"}${Math.abs(peaks[name]).toFixed(1)}`;
      marked = x(t);
      write(pen, text, marked - 6 - pen.measureText(text).width, middle + (peaks[name] > 0 ? -5 : 15), colour("ink"), colour("paper"));
    }
    const size = `${+step.toPrecision(2)} ${step === 1 ? unit.replace("lanes", "lane") : unit}`;
    write(pen, `${name}  innovation, ±${size}`, 8, middle - 4, colour("dim"), colour("paper"));
  });
}
