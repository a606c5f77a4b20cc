// Correlations as a heat map: those of a fit's estimates, or else the R of the search's model.

const HEAT = { size: 240, letters: 13, letter: 6.4, numbered: 8, roomy: 6, few: 4 };

function showCorrelation({ model, fit }) {
  const view = find("#correlation .view");
  const correlation = (fit ?? model)?.correlation;
  show(find("#correlation h2"), fit ? "Correlations of the estimates" : "Correlations in the search");
  if (!correlation) {
    const ofSearch = model
      ? "The search's model has no correlations at present."
      : "No island has reported a model yet.";
    show(view, placeholder(fit ? "They need two parameters with standard errors." : ofSearch));
    return;
  }
  const { names, matrix, of } = correlation;
  show(
    view,
    heatMap(names, matrix),
    legend([
      { swatch: "positive", text: "rise together" },
      { swatch: "negative", text: "one rises, one falls" },
    ]),
    note(
      strongestPair(names, matrix),
      names.length < of && ` Shown: the ${names.length} most correlated of ${count(of)} parameters.`,
    ),
  );
}

function heatMap(names, matrix) {
  const cell = HEAT.size / names.length;
  const labels = names.map((name) => shortened(name, HEAT.letters));
  const margin = 14 + HEAT.letter * Math.max(...labels.map((label) => label.length));
  const isTight = cell < 16;
  const middle = (index) => ((index + 0.5) * cell).toFixed(1);
  const foot = (index) =>
    isTight
      ? `translate(${middle(index)} ${HEAT.size + 5}) rotate(-90)`
      : `translate(${middle(index)} ${HEAT.size + 7}) rotate(-45)`;
  const square = (r, row, column) => {
    const place = {
      x: (column * cell).toFixed(1),
      y: (row * cell).toFixed(1),
      width: (cell - 1).toFixed(1),
      height: (cell - 1).toFixed(1),
    };
    if (row === column) return svg("rect", { ...place, class: "diagonal" });
    const shade = { class: r < 0 ? "negative" : "positive", "fill-opacity": Math.max(0.04, Math.abs(r)).toFixed(2) };
    return [
      svg("rect", { ...place, ...shade }, svg("title", {}, `${names[row]} and ${names[column]}: ${coefficient(r)}`)),
      names.length <= HEAT.numbered &&
        svg("text", { x: middle(column), y: middle(row), dy: 3, class: "middle r" }, coefficient(r)),
    ];
  };
  return svg(
    "svg",
    {
      viewBox: `${-margin} 0 ${HEAT.size + margin} ${HEAT.size + (isTight ? margin : 0.7 * margin + 4)}`,
      class: names.length <= HEAT.few && "few",
      role: "img",
      "aria-label": "Correlations between the parameters",
    },
    svg(
      "g",
      { class: names.length > HEAT.roomy && "crowded" },
      matrix.map((line, row) => line.map((r, column) => square(r, row, column))),
    ),
    svg(
      "g",
      { class: isTight ? "end tight" : "end" },
      labels.map((label, index) => [
        svg("text", { x: -6, y: middle(index), dy: 3 }, label),
        svg("text", { transform: foot(index), dy: 3 }, label),
      ]),
    ),
  );
}

const coefficient = (r) => (Math.abs(r) < 0.005 ? 0 : r).toFixed(2).replace("-", "−");

function strongestPair(names, matrix) {
  const pairs = matrix.flatMap((line, row) => line.slice(0, row).map((r, column) => ({ r, row, column })));
  const { r, row, column } = pairs.reduce((a, b) => (Math.abs(b.r) > Math.abs(a.r) ? b : a));
  if (Math.abs(r) < 0.3) return "There is no strong trade-off.";
  return `The strongest trade-off: ${names[column]} and ${names[row]} (${coefficient(r)}).`;
}
