// A fit against its data: simulated and observed, the residuals, and the other minima.

const ISO_DATE = /^\d{4}-\d\d-\d\d(T.+)?$/;
const FIT_PLOT = { least: 420, height: 230, residuals: 130, barred: 120 };

function showFit({ fit }, room) {
  const card = find("#fit");
  card.hidden = !fit?.series.length;
  if (card.hidden) return;
  const isCompared = Boolean(fit.series[0].observed);
  const singles = fit.series.filter((series) => series.observed && series.count === 1);
  const plotted = fit.series.filter((series) => !singles.includes(series));
  const width = plotWidth(room, plotted.length, FIT_PLOT.least);
  const drawn = fit.series.reduce((sum, { keys }) => sum + keys.length, 0);
  const isWeighted = plotted.some(({ sigma }) => sigma);
  show(card.querySelector("h2"), isCompared ? "Simulated and observed" : "Residuals");
  show(
    card.querySelector(".view"),
    html(
      "div",
      { class: "plots" },
      plotted.map((series) => seriesPlots(series, width)),
    ),
    isCompared &&
      plotted.length &&
      legend([
        { swatch: "dot observed", text: plotted.some(hasBars) ? "observed, with its sigma" : "observed" },
        { swatch: "line simulated", text: "simulated at the best point" },
      ]),
    singles.length && singlesTable(singles),
    note(
      isCompared && `A residual is simulated − observed${isWeighted ? ", in units of sigma" : ""}. `,
      fit.residual_std !== null &&
        `The ${counted(fit.count, "residual")} have a standard deviation of ${figure(fit.residual_std, 4)}, with ` +
          `${counted(fit.dof, "degree")} of freedom. `,
      "A pattern in the residuals means that the model misses something.",
      drawn < fit.count && ` Shown: ${count(drawn)} of ${count(fit.count)}, evenly spaced, and with the largest.`,
    ),
  );
}

const hasBars = ({ sigma, keys }) => sigma && keys.length <= FIT_PLOT.barred;

// Numbers and dates have an order, which a line follows. Names stand side by side as they were given.
function keyAxis(keys, width) {
  const most = Math.max(2, Math.floor(width / 100));
  if (typeof keys[0] === "number") return { places: keys, scale: sweepScale(keys, most), isOrdered: true };
  const times = keys.map((key) => (ISO_DATE.test(key) ? Date.parse(/T[\d:.]+$/.test(key) ? `${key}Z` : key) : NaN));
  if (times.every(Number.isFinite)) return { places: times, scale: dateScale(times, most), isOrdered: true };
  const places = keys.map((_, index) => index);
  const ticks = places.filter((index) => index % Math.ceil(keys.length / most) === 0);
  const labels = ticks.map((index) => shortened(keys[index], 12));
  return { places, scale: { at: (index) => (index + 0.5) / keys.length, ticks, labels }, isOrdered: false };
}

function seriesPlots(series, width) {
  const { name, keys, residuals, observed, simulated, sigma } = series;
  const { places, scale: across, isOrdered } = keyAxis(keys, width);
  const rows = keys
    .map((_, row) => row)
    .filter((row) => residuals[row] !== null && (!observed || (simulated[row] !== null && observed[row] !== null)))
    .sort((a, b) => places[a] - places[b]);
  if (!rows.length) return null;
  const size = rows.length > FIT_PLOT.barred ? "many" : "few";
  const reach = Math.max(...rows.map((row) => Math.abs(residuals[row])));
  const bar = (row) => (hasBars(series) ? sigma[row] : 0);
  const extent = (row) => [simulated[row], observed[row] - bar(row), observed[row] + bar(row)];
  const values = observed && spanningScale(rows.flatMap(extent).filter(Number.isFinite), 5);
  const misses = spanningScale([-reach, reach], 4);
  const shared = { width, across, left: marginFor(...present([values, misses])) };
  const comparison = (x, y) => {
    const at = (numbers) => rows.map((row) => [x(places[row]), y(numbers[row])]);
    const stroke = (row) => `M${x(places[row])} ${y(observed[row] - bar(row))}V${y(observed[row] + bar(row))}`;
    // Keys that repeat, as for several sites, would make a line jump to and fro.
    const isLine = isOrdered && new Set(places).size === places.length;
    return [
      hasBars(series) && svg("path", { class: "bars observed", d: rows.map(stroke).join("") }),
      dots(`observed ${size}`, at(observed)),
      isLine
        ? svg("path", { class: "curve simulated", d: `M${at(simulated).join("L")}` })
        : dots(`simulated ${size}`, at(simulated)),
    ];
  };
  return html(
    "div",
    {},
    observed && plot({ ...shared, height: FIT_PLOT.height, title: name, up: values, marks: comparison }),
    plot({
      ...shared,
      height: observed ? FIT_PLOT.residuals : FIT_PLOT.height,
      title: `${observed ? "residuals" : "at the best point"}${series.rms === null ? "" : `, RMS ${figure(series.rms, 3)}`}`,
      foot: [observed ? series.key_name : "index of the residual", across.name].filter(Boolean).join(", "),
      up: misses,
      marks: (x, y) => [
        svg("path", { class: "zero", d: `M${shared.left} ${y(0)}H${width - PLOT.right}` }),
        dots(
          `residual ${size}`,
          rows.map((row) => [x(places[row]), y(residuals[row])]),
        ),
      ],
    }),
  );
}

const singlesTable = (singles) =>
  plainTable(singles, [
    { label: "Output", kind: "name", cell: ({ name }) => html("span", { title: name }, name) },
    { label: "Observed", kind: "number", cell: ({ observed }) => spelt(observed[0]) },
    { label: "Simulated", kind: "number", cell: ({ simulated }) => spelt(simulated[0]) },
    { label: "Residual", kind: "number", cell: ({ residuals }) => spelt(residuals[0]) },
  ]);

function showMinima({ fit, space }) {
  const card = find("#minima");
  card.hidden = !(fit?.minima.length > 1);
  if (card.hidden) return;
  const verdict = (minimum) =>
    minimum === fit.minima[0] ? pill("best", "running") : minimum.as_good ? pill("about as well", "warning") : "worse";
  show(
    card.querySelector(".view"),
    plainTable(fit.minima, [
      { label: "Fits", cell: verdict },
      { label: fit.is_sum_of_squares ? "Sum of squares" : "Value", kind: "number", cell: ({ fun }) => figure(fun, 7) },
      ...pointColumns(space),
    ]),
    note(
      "A minimum fits about as well as the best if the data cannot tell the two apart with 95% confidence.",
      columnsNote(space),
    ),
  );
}
