// Draws the report's charts. Each canvas carries its Chart.js configuration as JSON, and this adds
// what JSON cannot hold: error bars, and the labels of some axes.

// A dataset's `errorBars` has a [low, high] or a null for each of its points.
const errorBars = {
  id: "errorBars",

  // An axis reaches the ends of the bars, and not only the points.
  afterDataLimits(chart, {scale}) {
    if (scale.axis === chart.options.indexAxis) return;
    for (const end of chart.data.datasets.flatMap(series => series.errorBars ?? []).flat()) {
      if (end === null) continue;
      scale.min = Math.min(scale.min, end);
      scale.max = Math.max(scale.max, end);
    }
  },

  afterDatasetDraw(chart, {index, meta}) {
    const kCapPx = 4;
    const pen = chart.ctx;
    const series = chart.data.datasets[index];
    const isUpright = chart.options.indexAxis !== "y";
    const line = (along, across, toAlong, toAcross) => {
      pen.moveTo(...(isUpright ? [across, along] : [along, across]));
      pen.lineTo(...(isUpright ? [toAcross, toAlong] : [toAlong, toAcross]));
    };
    pen.save();
    pen.strokeStyle = meta.type === "bar" ? "#1d2530" : series.borderColor;
    pen.lineWidth = 1.5;
    pen.beginPath();
    series.errorBars?.forEach((ends, point) => {
      if (ends === null) return;
      const across = isUpright ? meta.data[point].x : meta.data[point].y;
      const [low, high] = ends.map(end => meta.vScale.getPixelForValue(end));
      line(low, across, high, across);
      for (const end of [low, high]) line(end, across - kCapPx, end, across + kCapPx);
    });
    pen.stroke();
    pen.restore();
  },
};

function formatMicroseconds(time) {
  const [divisor, unit] = time >= 1e6 ? [1e6, "s"] : time >= 1e3 ? [1e3, "ms"] : [1, "µs"];
  return `${Number((time / divisor).toPrecision(3))} ${unit}`;
}

// Left to itself, Chart.js puts a logarithmic axis's labels at uneven values, and writes some with
// exponents. This ends the axis and labels it at 1, 2 and 5, or at 1 alone if it spans much.
function labelAsTimes(options) {
  const axis = options.scales.y;
  axis.bounds = "data";
  axis.afterBuildTicks = scale => {
    const steps = scale.max / scale.min > 300 ? [1] : [1, 2, 5];
    const values = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11].flatMap(
        power => steps.map(step => step * 10 ** power / 100));
    scale.min = values.filter(value => value <= scale.min).pop() ?? scale.min;
    scale.max = values.find(value => value >= scale.max) ?? scale.max;
    scale.ticks = values.filter(value => value >= scale.min && value <= scale.max)
                      .map(value => ({value}));
  };
  axis.ticks = {autoSkip: false, callback: formatMicroseconds};
  options.plugins.tooltip = {
    callbacks: {label: point => `${point.dataset.label}: ${formatMicroseconds(point.parsed.y)}`},
  };
}

// A curve's axis has a tick at each value of the sweep, which the chart lists as its labels.
function tickAtEachValue({data, options}) {
  options.scales.x.bounds = "data";
  options.scales.x.ticks = {callback: value => value.toLocaleString("en", {maximumSignificantDigits: 9})};
  options.scales.x.afterBuildTicks = scale => scale.ticks = data.labels.map(value => ({value}));
}

for (const canvas of document.querySelectorAll("canvas")) {
  const configuration = JSON.parse(canvas.dataset.chart);
  if (configuration.options.scales.y?.type === "logarithmic") labelAsTimes(configuration.options);
  if (configuration.options.scales.x?.type === "linear" && configuration.data.labels) {
    tickAtEachValue(configuration);
  }
  new Chart(canvas, {...configuration, plugins: [errorBars]});
}
