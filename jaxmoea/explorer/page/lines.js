// The lines between the parallel axes. Plotly's own are all of one width, hide each other when they are many,
// and take seconds without a graphics card.
const AS_STROKES = 600,
  FAINTEST = 0.12;

// `xs` are the axes' places, and `heights(design)` where its line meets each, or null for a missing value.
function drawLines(canvas, xs, heights, designs, colour, { width = 1, opacity = 1, dashes = [] } = {}) {
  const pen = canvas.getContext("2d"),
    scale = pen.getTransform().a;
  pen.globalAlpha = opacity;
  if (designs.length > AS_STROKES) {
    const layer = shaded(
      Math.ceil(canvas.width / scale),
      Math.ceil(canvas.height / scale),
      xs,
      designs.map(heights),
      colour,
    );
    pen.drawImage(layer, 0, 0);
    return;
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.globalAlpha *= Math.max(FAINTEST, Math.min(1, 7 / Math.sqrt(designs.length)));
  for (const ys of designs.map(heights)) {
    pen.beginPath();
    ys.forEach((y, i) => y !== null && (ys[i - 1] == null ? pen.moveTo(xs[i], y) : pen.lineTo(xs[i], y)));
    pen.stroke();
  }
}

// An image that is darker where more of the lines pass.
function shaded(width, height, xs, lines, colour) {
  const passes = new Float32Array(width * height);
  for (let i = 1; i < xs.length; i++) {
    const [left, right] = [Math.round(xs[i - 1]), Math.round(xs[i])];
    for (const ys of lines) {
      if (ys[i - 1] === null || ys[i] === null) continue;
      const slope = (ys[i] - ys[i - 1]) / (right - left),
        run = Math.ceil(Math.abs(slope)) || 1;
      for (let x = left, y = ys[i - 1] + Math.min(slope, 0); x < right; x++, y += slope) {
        for (let k = 0; k < run; k++) passes[x * height + (y | 0) + k]++;
      }
    }
  }
  const image = new ImageData(width, height),
    most = Math.log(passes.reduce((a, b) => Math.max(a, b), 2));
  for (let x = 0; x < width; x++) {
    for (let y = 0; y < height; y++) {
      const n = passes[x * height + y];
      if (n) image.data[4 * (y * width + x) + 3] = 255 * (FAINTEST + (1 - FAINTEST) * (Math.log(n) / most) ** 2);
    }
  }
  const layer = new OffscreenCanvas(width, height),
    pen = layer.getContext("2d");
  pen.putImageData(image, 0, 0);
  Object.assign(pen, { globalCompositeOperation: "source-in", fillStyle: colour }).fillRect(0, 0, width, height);
  return layer;
}
