// The drawings of one run.

export const COLOURS = ["#5ab0ff", "#ffa657", "#5fd39a", "#e58cff", "#ff8a80", "#d7dc6b"];
const DIM = "#9aa7b8";
const GRID = "#2a3442";
const OUTAGE = "#ff5a5040";
const HEIGHT = 220;
const MAP_DEPTH_DB = 40;

const axis = (more) => ({
  stroke: DIM,
  grid: { stroke: GRID, width: 1 },
  ticks: { show: false },
  labelSize: 18,
  labelFont: "12px system-ui",
  ...more,
});
const line = (label, stroke, more) => ({
  label,
  stroke,
  width: 2,
  points: { show: false },
  ...more,
});
const positive = (value) => (value > 0 ? value : null);

function chart(element, across, { up, ...options }) {
  const plot = new uPlot(
    {
      width: element.clientWidth,
      height: HEIGHT,
      cursor: { show: false },
      legend: { show: false },
      axes: [axis({ label: across, size: 24 }), axis({ size: 46, ...up })],
      ...options,
      scales: { x: { time: false }, ...options.scales },
    },
    undefined,
    element,
  );
  new ResizeObserver(() => {
    if (element.clientWidth) plot.setSize({ width: element.clientWidth, height: HEIGHT });
  }).observe(element);
  return plot;
}

function drawOutages(plot, history) {
  const { ctx, bbox } = plot;
  const place = (point) => Math.round(plot.valToPos(point.time_s, "x", true));
  ctx.save();
  ctx.fillStyle = OUTAGE;
  history.forEach((point, at) => {
    if (!point.is_outage || !at) return;
    const left = place(history[at - 1]);
    ctx.fillRect(left, bbox.top, place(point) - left, bbox.height);
  });
  ctx.restore();
}

function berChart(element, receivers, hooks) {
  const decade = (value) => Math.abs(Math.log10(value) - Math.round(Math.log10(value))) < 1e-6;
  const decades = (_, low, high) => [
    10 ** Math.floor(Math.log10(low ?? 1e-6)),
    10 ** Math.floor(Math.log10(high ?? 0.5) + 1),
  ];
  const plot = chart(element, "Signal time (s)", {
    scales: { y: { distr: 3, range: decades } },
    up: {
      filter: (_, ticks) => ticks,
      values: (_, ticks) => ticks.map((tick) => (decade(tick) ? tick.toExponential(0) : "")),
      grid: {
        stroke: GRID,
        width: 1,
        filter: (_, ticks) => ticks.map((tick) => (decade(tick) ? tick : null)),
      },
    },
    legend: { live: false },
    hooks,
    bands: [{ series: [1, 2], fill: `${COLOURS[0]}40` }],
    series: [
      {},
      line("received, 95%", `${COLOURS[0]}60`, { width: 1 }),
      line("", `${COLOURS[0]}60`, { width: 1, auto: false }),
      line("moments", DIM, { paths: () => null, points: { show: true, size: 3, fill: DIM } }),
      line("outage", OUTAGE, { fill: OUTAGE }), // only for the legend
      ...receivers.map((name, at) => line(name, COLOURS[at % COLOURS.length])),
    ],
  });
  element.querySelectorAll(".u-series")[1].hidden = true; // the interval's two ends are one entry
  return plot;
}

function drawConstellation(canvas, points, colour) {
  const size = (canvas.width = canvas.height = Math.round(canvas.clientWidth * devicePixelRatio));
  const pen = canvas.getContext("2d");
  const place = (value) => size * (0.5 + value / 4); // the square spans ±2
  pen.strokeStyle = GRID;
  for (const corner of [0, size / 2]) pen.strokeRect(corner, corner, size / 2, size / 2);
  pen.strokeRect(0, 0, size, size);
  pen.fillStyle = colour;
  const dot = 2.5 * devicePixelRatio;
  for (const [i, q] of points) pen.fillRect(place(i) - dot / 2, place(-q) - dot / 2, dot, dot);
}

function drawPaths({ ctx, bbox }, rows) {
  if (!rows.length || !rows[0].length) return;
  const cells = new OffscreenCanvas(rows[0].length, rows.length);
  const pen = cells.getContext("2d");
  rows.forEach((row, y) =>
    row.forEach((db, x) => {
      const strength = Math.max(1 + db / MAP_DEPTH_DB, 0);
      pen.fillStyle = `hsl(${250 - 200 * strength ** 2} 80% ${8 + 56 * strength}%)`;
      pen.fillRect(x, rows.length - 1 - y, 1, 1);
    }),
  );
  ctx.drawImage(
    cells,
    0.5,
    0.5,
    cells.width - 1,
    cells.height - 1,
    bbox.left,
    bbox.top,
    bbox.width,
    bbox.height,
  );
}

export class Charts {
  constructor(element, receivers) {
    this.find = (name) => element.querySelector(`.${name}`);
    this.map = [];
    this.history = [];
    this.receivers = receivers;
    const hooks = () => ({ drawAxes: [(plot) => drawOutages(plot, this.history)] });
    this.ber = berChart(this.find("ber"), receivers, hooks());
    this.levels = chart(this.find("levels"), "Signal time (s)", {
      legend: { live: false },
      hooks: hooks(),
      series: [
        {},
        line("SNR", "#e6ebf2"),
        line(`EVM (${receivers[0]})`, COLOURS[0]),
        line(`Known EVM (${receivers[0]})`, "#b49cff", { dash: [6, 4] }),
        line("Level", DIM, { width: 1 }),
      ],
    });
    this.spectrum = chart(this.find("spectrum"), "Frequency (kHz)", {
      series: [{}, line("", COLOURS[0], { width: 1 })],
    });
    this.paths = chart(this.find("paths"), "Delay (µs)", {
      up: { label: "Doppler (Hz)", size: 54 },
      scales: { y: { range: (_, low, high) => [low, high] } },
      series: [{}, { paths: () => null, points: { show: false } }],
      hooks: { draw: [(plot) => drawPaths(plot, this.map)] },
    });
  }

  draw(history, view) {
    const column = (pick) => history.map(pick);
    const times = column((point) => point.time_s);
    this.history = history;
    this.ber.setData([
      times,
      column((point) => positive(point.ber_interval?.[1])),
      column((point) => point.ber_interval && Math.max(point.ber_interval[0], 1e-15)),
      column((point) => positive(point.own_ber)),
      column(() => null),
      ...this.receivers.map((_, at) => column((point) => positive(point.bers_with_losses[at]))),
    ]);
    const levels = ["snr_db", "evm_db", "evm_known_db", "level_dbfs"];
    this.levels.setData([times, ...levels.map((key) => column((point) => point[key]))]);
    if (!view) return;
    const bins = view.spectrum_db.length;
    const kilohertz = view.spectrum_db.map(
      (_, at) => (((at + 0.5) / bins - 0.5) * view.sample_rate_hz) / 1e3,
    );
    this.spectrum.setData([kilohertz, view.spectrum_db]);
    drawConstellation(this.find("before"), view.before, DIM);
    drawConstellation(this.find("after"), view.after, COLOURS[0]);
    this.map = view.delay_doppler_db;
    const ends = (values) => (values.length ? [values[0], values.at(-1)] : [-1, 1]);
    this.paths.setData([ends(view.delays_us), ends(view.dopplers_hz)]);
  }

  destroy() {
    for (const plot of [this.ber, this.levels, this.spectrum, this.paths]) plot.destroy();
  }
}
