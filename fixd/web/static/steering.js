// The left–right bar. Its scale is the helmsman's, and never changes by itself.
import { $, course, length, put, shown } from "./text.js";

const SCALES_M = [5, 10, 25, 50, 100, 250, 1000], USUAL_M = 25;
// "On line" is within this share of error95_m or of the bar, and is left only further out, so that noise can't flick it.
const ON_LINE = { error: 0.2, bar: 0.04, leaves: 1.6, most: 0.3 };
let reach = SCALES_M.find((metres) => metres === Number(localStorage.getItem("bar"))) ?? USUAL_M, onLine = false;

export function wireSteering(show) {
  $("bar-scale").addEventListener("click", () => {
    reach = SCALES_M[(SCALES_M.indexOf(reach) + 1) % SCALES_M.length];
    localStorage.setItem("bar", reach);
    show();
  });
  $("turn-about").addEventListener("click", () => document.querySelector('[data-command="reverse"]').click());
}

function order(guide, off) {
  if (off == null) return guide.finished ? "FINISHED" : "NO STEERING";
  if (guide.wrong_way) return "WRONG WAY";
  if (onLine) return "ON LINE";
  return guide.steer === "L" ? `◀ LEFT ${length(off)}` : `${length(off)} RIGHT ▶`;
}

export function showSteering(guide, fix, writable) {
  $("steering").hidden = $("line-controls").hidden = !guide;
  put("left", shown(fix && guide?.to_go_m, length));
  if (!guide) return;
  const off = fix && guide.xte_m != null ? Math.abs(guide.xte_m) : null, wrongWay = off != null && guide.wrong_way;
  const close = Math.min(Math.max(ON_LINE.error * fix?.error95_m, ON_LINE.bar * reach), ON_LINE.most * reach);
  onLine = off != null && off < close * (onLine ? ON_LINE.leaves : 1);
  const pointing = off != null && !wrongWay && !onLine, beyond = pointing && off > reach;
  const time = (s) => `${Math.floor(s / 60)} min ${Math.floor(s % 60)} s`;
  put("line", `${guide.line} (${guide.number} of ${guide.count})`);
  put("xte", order(guide, off));
  put("to-go", off == null ? "" : [shown(guide.course_deg, course), shown(guide.to_go_s, time)].filter(Boolean).join(" · "));
  put("bar-scale", `±${reach} m`);
  put("off-end", beyond ? "OFF SCALE" : "");
  $("steering").className = wrongWay ? "wrong-way" : beyond ? "beyond" : "";
  $("turn-about").hidden = !(wrongWay && writable);
  $("needle").className = pointing ? guide.steer : "";
  $("needle").style.width = `${pointing ? Math.min(off / reach, 1) * 50 : 0}%`;
}
