// The heading, the four figures at the top, and the footer.

function showSummary(status) {
  const about = `${status.maximize ? "maximise" : "minimise"} ${status.objective}`;
  show(find("#job"), status.job && `${status.job} `, html("span", { title: about }, about));
  show(find("#summary"), bestTile(status), budgetTile(status), timeTile(status), islandsTile(status));
  // A larger seed has lost digits on its way through JSON.
  show(find("footer"), `run ${status.run}`, Number.isSafeInteger(status.seed) && ` · seed ${status.seed}`);
}

const tile = (id, label, value, ...details) =>
  html("div", { id, class: "card tile" }, html("h2", {}, label), html("p", { class: "value" }, value), details);

const detail = (...parts) =>
  html(
    "p",
    {},
    present(parts).map((part, index) => [index && " · ", part]),
  );

const unit = (text) => html("small", {}, ` ${text}`);

function bestTile({ best, nfev, target, fit, noisy, stall, reason, last_gain: lastGain }) {
  const goal = target !== null && `target ${figure(target)}`;
  if (!best) return tile("best", "Best value", "–", detail("no result yet", goal));
  if (!best.feasible) {
    return tile(
      "best",
      "Best value",
      "–",
      detail("no feasible point yet"),
      detail(`least violation ${figure(best.constr_violation, 3)}`),
    );
  }
  const [since, error] = [nfev - lastGain, best.fun_stderr];
  const improved = since ? `last improved ${counted(since, "evaluation")} ago` : "improved by the latest evaluation";
  const mean = `mean of ${count(best.repeats)} repeats ± standard error`;
  return tile(
    "best",
    fit?.is_sum_of_squares ? "Least sum of squares" : "Best value",
    [
      html("span", { title: best.fun }, error === null ? figure(best.fun, 8) : figureWithin(best.fun, error)),
      error !== null && unit(`± ${figure(error, 2)}`),
    ],
    detail(error !== null ? mean : noisy ? "one noisy draw" : `found by island ${best.island}`, goal),
    detail(
      html("span", { title: "Gains in the last digits do not count." }, improved),
      stall && !reason && `ends at ${count(stall)}`,
    ),
  );
}

function budgetTile({ budget, nfev, nfail, leased, lost }) {
  return tile(
    "budget",
    "Evaluations",
    [count(nfev), budget !== null && unit(`of ${count(budget)}`)],
    budget === null ? detail("until the time limit") : budgetBar({ spent: nfev, leased, lost }, budget),
    legend([
      budget !== null && { swatch: "spent", text: `${percent(nfev / budget)} spent` },
      leased && { swatch: "leased", text: `${count(leased)} leased (handed out, not yet back)` },
      lost && { swatch: "lost", text: `${count(lost)} lost with their islands` },
    ]),
    nfail && html("p", { class: "bad" }, `${count(nfail)} failed`),
  );
}

function budgetBar(parts, budget) {
  let start = 0;
  const bars = Object.entries(parts).map(([name, number]) => {
    // A loss shows, however small it is.
    const width = Math.max((100 * number) / budget, name === "lost" && number ? 1 : 0);
    const x = Math.min(start, 100 - width);
    start += width;
    return svg("rect", { class: name, x: `${x.toFixed(1)}%`, width: `${width.toFixed(1)}%`, height: "100%" });
  });
  return svg("svg", { class: "budget", "aria-hidden": true }, bars);
}

function timeTile(status) {
  const { state, elapsed, rate, message, time_left: left } = status;
  const speed = rate && detail(`${perSecond(rate)} evaluations a second`);
  const ending = hasEndedWell(status) && html("p", { id: "ending" }, `ended: ${message}`);
  if (state === "finished" || state === "halted") return tile("time", "Ran for", duration(elapsed), ending, speed);
  const value = left === null ? "–" : [html("small", {}, "about "), duration(left)];
  return tile("time", "Time left", value, speed, detail(`${duration(elapsed)} so far`));
}

function islandsTile({ state, totals, islands, islands_planned: planned }) {
  const hosts = new Set(
    islands.filter((island) => state === "finished" || island.state === "running").map(({ host }) => host),
  );
  const searching = (state === "finished" ? totals.left : totals.running) - totals.helpers;
  const value = {
    finished: [count(totals.left + totals.lost), unit("took part")],
    halted: [count(totals.running), unit("halted")],
    waiting: [count(totals.running), unit(`of ${count(planned)} joined`)],
  }[state] ?? [count(totals.running), unit("running")];
  return tile(
    "fleet",
    "Islands",
    value,
    totals.helpers &&
      detail(
        `${count(searching)} searching`,
        `${count(totals.helpers)} evaluating for ${searching > 1 ? "them" : "it"}`,
      ),
    totals.busy && detail(counted(totals.evaluators, "evaluator"), `${percent(totals.busy)} busy`),
    detail(
      hosts.size && `on ${counted(hosts.size, "host")}`,
      state !== "finished" && totals.left && `${count(totals.left)} departed`,
    ),
    totals.lost && html("p", { class: "bad" }, `${count(totals.lost)} lost`),
    totals.set_aside && html("p", { class: "bad" }, `${count(totals.set_aside)} set aside`),
  );
}
