// The drawings of one run.

export const COLOURS = ["#5ab0ff", "#ffa657", "#5fd39a", "#e58cff", "#ff8a80", "#d7dc6b"];
const DIM = "#9aa7b8";
const GRID = "#2a3442";
const OUTAGE = "#ff5a5040";
const HEIGHT = 220;
const MAP_DEPTH_DB = 40;
// For each measure of a run: its words, and its keys in the points of the history.
const RATES = {
  BER: {
    caption: "BER so far, with half of each lost frame's bits wrong",
    band: "received, 95%",
    interval: "ber_interval",
    own: "own_ber",
    each: "bers_with_losses",
  },
  loss: {
    caption: "Loss rate so far",
    band: "95%",
    interval: "loss_interval",
    own: "own_loss_rate",
    each: "loss_rates",
  },
};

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

function rateChart(element, band, receivers, hooks) {
  const decade = (value) => Math.abs(Math.log10(value) - Math.round(Math.log10(value))) < 1e-6;
  const decades = (_, low, high) => [
    10 ** Math.min(Math.floor(Math.log10(low ?? 1e-6)), -1),
    10 ** Math.min(Math.floor(Math.log10(high ?? 0.5) + 1), 0),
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
      line(band, `${COLOURS[0]}60`, { width: 1 }),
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

// The Doppler spectra or delay profiles of the strongest cells. A cell keeps its colour while it is heard.
class Profiles {
  constructor(element, across, pick) {
    Object.assign(this, { element, pick, cells: COLOURS.map(() => null) });
    this.plot = chart(element, across, {
      legend: { live: false },
      scales: { y: { range: [-MAP_DEPTH_DB, 2] } },
      series: [{}, ...COLOURS.map((colour) => line("", colour, { spanGaps: true }))],
    });
  }

  draw(soundings) {
    const drawn = new Map(soundings.slice(0, COLOURS.length).map((one) => [one.cell, one]));
    this.cells = this.cells.map((cell) => (drawn.has(cell) ? cell : null));
    for (const cell of drawn.keys()) {
      if (!this.cells.includes(cell)) this.cells[this.cells.indexOf(null)] = cell;
    }
    const tables = this.cells.map((cell) => {
      const [first, step, levels] = cell === null ? [0, 0, []] : this.pick(drawn.get(cell));
      return [levels.map((_, at) => first + at * step), levels];
    });
    this.plot.setData(uPlot.join(tables));
    this.element.querySelectorAll(".u-series").forEach((entry, at) => {
      entry.hidden = this.cells[at] === null;
      entry.querySelector(".u-label").textContent = `Cell ${this.cells[at]}`;
    });
  }

  destroy() {
    this.plot.destroy();
  }
}

export class Charts {
  constructor(element, { measure, rates, cells }) {
    this.find = (name) => element.querySelector(`.${name}`);
    this.map = [];
    this.history = [];
    this.receivers = rates.map(([receiver]) => receiver);
    this.rates = RATES[measure];
    const caption = (name, text) => (this.find(name).previousElementSibling.textContent = text);
    const hooks = () => ({ drawAxes: [(plot) => measure && drawOutages(plot, this.history)] });
    this.show(["ber"], measure);
    this.show(["dopplers", "delays", "doppler"], cells);
    this.show(["before", "after", "paths"], measure === "BER");
    if (measure) {
      caption("ber", this.rates.caption);
      this.ber = rateChart(this.find("ber"), this.rates.band, this.receivers, hooks());
    }
    if (cells) {
      this.dopplers = new Profiles(this.find("dopplers"), "Doppler (Hz)", (one) => [
        one.first_doppler_hz,
        one.doppler_step_hz,
        one.doppler_spectrum_db,
      ]);
      this.delays = new Profiles(this.find("delays"), "Delay (µs)", (one) => [
        one.first_delay_us,
        one.delay_step_us,
        one.delay_profile_db,
      ]);
      this.doppler = chart(this.find("doppler"), "Signal time (s)", {
        series: [{}, line("", COLOURS[0])],
      });
    }
    const evms = {
      evm_db: line(`EVM (${this.receivers[0]})`, COLOURS[0]),
      evm_known_db: line(`Known EVM (${this.receivers[0]})`, "#b49cff", { dash: [6, 4] }),
    };
    this.lines = {
      snr_db: line("SNR", "#e6ebf2"),
      ...(measure === "BER" ? evms : {}),
      level_dbfs: line("Level", DIM, { width: 1 }),
    };
    caption("levels", `SNR${measure === "BER" ? " and EVM" : ""} (dB), and level (dBFS)`);
    this.levels = chart(this.find("levels"), "Signal time (s)", {
      legend: { live: false },
      hooks: hooks(),
      series: [{}, ...Object.values(this.lines)],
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

  show(names, wanted) {
    for (const name of names) this.find(name).parentElement.hidden = !wanted;
  }

  draw({ history, view, soundings }) {
    const column = (pick) => history.map(pick);
    const times = column((point) => point.time_s);
    const { interval, own, each } = this.rates ?? {};
    this.history = history;
    this.ber?.setData([
      times,
      column((point) => positive(point[interval]?.[1])),
      column((point) => point[interval] && Math.max(point[interval][0], 1e-15)),
      column((point) => positive(point[own])),
      column(() => null),
      ...this.receivers.map((_, at) => column((point) => positive(point[each][at]))),
    ]);
    const levels = Object.keys(this.lines);
    this.levels.setData([times, ...levels.map((key) => column((point) => point[key]))]);
    this.doppler?.setData([times, column((point) => point.doppler_hz)]);
    this.dopplers?.draw(soundings);
    this.delays?.draw(soundings);
    if (!view) return;
    const bins = view.spectrum_db.length;
    const kilohertz = view.spectrum_db.map(
      (_, at) => (((at + 0.5) / bins - 0.5) * view.sample_rate_hz) / 1e3,
    );
    this.spectrum.setData([kilohertz, view.spectrum_db]);
    if (view.after.length) this.show(["before", "after", "paths"], true);
    drawConstellation(this.find("before"), view.before, DIM);
    drawConstellation(this.find("after"), view.after, COLOURS[0]);
    this.map = view.delay_doppler_db;
    const ends = (values) => (values.length ? [values[0], values.at(-1)] : [-1, 1]);
    this.paths.setData([ends(view.delays_us), ends(view.dopplers_hz)]);
  }

  destroy() {
    const { ber, levels, spectrum, paths, doppler, dopplers, delays } = this;
    for (const plot of [ber, levels, spectrum, paths, doppler, dopplers, delays]) plot?.destroy();
  }
}
