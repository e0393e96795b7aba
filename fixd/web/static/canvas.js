// What the plot and the strip chart share.

// A cleared context in CSS pixels, with the palette in force.
export function begin(canvas) {
  const ratio = window.devicePixelRatio || 1;
  const width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d"), style = getComputedStyle(canvas);
  pen.scale(ratio, ratio);
  pen.font = `${Math.round(parseFloat(style.fontSize) * 0.85)}px system-ui, sans-serif`;
  pen.lineJoin = "round";
  const night = document.documentElement.classList.contains("night");
  return {
    pen, width, height,
    colour: (name) => style.getPropertyValue(`--${name}`),
    // At night every pattern is the same red, and dashes tell them apart.
    pattern: (own, index) => (night ? ["#8f3a26", [[], [7, 5], [2, 4], [10, 3, 2, 3]][index % 4]] : [own, []]),
  };
}

// A null point breaks the line.
export function stroke(pen, points, colour, width, dash = []) {
  pen.beginPath();
  let down = false;
  for (const point of points) {
    if (point) pen[down ? "lineTo" : "moveTo"](...point);
    down = Boolean(point);
  }
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dash);
  pen.stroke();
  pen.setLineDash([]);
}

export function write(pen, text, x, y, colour, halo) {
  pen.lineWidth = 4;
  pen.strokeStyle = halo;
  pen.strokeText(text, x, y);
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}
