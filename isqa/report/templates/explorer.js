"use strict";
const MOST_BANDS = 30; // More would hide the curves.
const MOST_CURVES = 60; // Plotly takes seconds over a legend of many hundreds.
const FIRST_CURVES = 5; // Of too many to tell apart.
const FEW = 10; // Curves that can be told apart.
const { instances } = JSON.parse(document.getElementById("curves").textContent);
const form = document.getElementById("controls");
const plot = document.getElementById("plot");
const hidden = new Set(history.state?.hidden);

function titleOf(select) {
  return { text: select.selectedOptions[0].innerHTML };
}

// The points of a curve that the axes have a place for, as one object each.
function pointsOf(curve, x, y, logarithmic) {
  const columns = Object.entries(curve.against[x]);
  const points = curve.against[x][x].map((_, k) => Object.fromEntries(columns.map(([name, own]) => [name, own[k]])));
  return points.filter((point) => point[y] !== null && (!logarithmic || point[x] > 0));
}

function band({ line }, points, x, y) {
  const around = (name) => [
    ...points.map((point) => point[name + "_low"] ?? point[name]),
    ...points.map((point) => point[name + "_high"] ?? point[name]).reverse(),
  ];
  return {
    x: around(x),
    y: around(y),
    mode: "none",
    fill: "toself",
    fillcolor: line.color + "33",
    hoverinfo: "skip",
    showlegend: false,
  };
}

function folded(text) {
  return text.toLowerCase().replace(/\s*=\s*/g, "=").replace(/[\s,]+/g, " ").trim();
}

// A number matches only as a whole, so 5 finds neither 15 nor 0.5.
function containing(text) {
  const escaped = text.replace(/[.*+?^${}()|[\]\\]/g, "\\$&");
  const before = /^\d/.test(text) ? "(?<![\\d.])" : "";
  const pattern = new RegExp(before + escaped + (/\d$/.test(text) ? "(?!\\.?\\d)" : ""));
  return (curve) => pattern.test(folded(curve.words));
}

function withWords(curves, text) {
  const asTyped = curves.filter(containing(text));
  const words = text.split(" ").map(containing);
  return asTyped.length ? asTyped : curves.filter((curve) => words.every((found) => found(curve)));
}

// A name may hold commas and spaces itself, so each of several is the longest run of pieces that finds a curve.
function eachOf(curves, pieces) {
  if (!pieces.length) return [];
  for (let end = pieces.length; end > 0; end--) {
    const text = pieces.slice(0, end).join(" ");
    const whole = curves.filter((curve) => folded(curve.words) === text);
    const found = whole.length ? whole : curves.filter(containing(text));
    if (found.length) {
      const rest = eachOf(curves, pieces.slice(end));
      return rest && [...found, ...rest];
    }
  }
  return null;
}

function named(curves, query) {
  const parts = query.split(/[,;|]| or | and /).map(folded).filter(Boolean);
  const isList = /[;|]| or | and /.test(query);
  const asOne = parts.length > 1 ? curves.filter(containing(folded(query))) : withWords(curves, folded(query));
  if (asOne.length && !(isList && eachOf(curves, parts)?.length > asOne.length)) return asOne;
  const found = eachOf(curves, parts) ?? eachOf(curves, folded(query).split(" ")) ?? [];
  return curves.filter((curve) => found.includes(curve));
}

// The curves to draw, and a word on those that are left out.
function chosenCurves() {
  const { instance, axis, names, all } = form.elements;
  const drawable = instances[instance.value].curves.filter((curve) => curve.against[axis.value]);
  const matching = named(drawable, names.value);
  if (!drawable.length) return [[], "No run of this instance has that axis."];
  if (!matching.length) return [[], `No curve matches “${names.value}”. One is called “${drawable[0].words}”.`];
  let shown = matching.slice(0, MOST_CURVES);
  if (!folded(names.value) && !all.checked && matching.length > FEW) {
    const featured = matching.filter((curve) => curve.featured);
    shown = featured.length ? featured : matching.slice(0, FIRST_CURVES);
  }
  const more = `${shown.length} of ${matching.length} curves. Type part of a name to see others.`;
  return [shown, shown.length < matching.length ? more : ""];
}

function draw() {
  const { quantity, axis, logarithmic } = form.elements;
  const [curves, status] = chosenCurves();
  document.getElementById("more").textContent = status;
  const traces = curves.flatMap((curve) => {
    const points = pointsOf(curve, axis.value, quantity.value, logarithmic.checked);
    const [x, y] = [axis, quantity].map(({ value }) => points.map((point) => point[value]));
    const parts = [{ x, y, line: curve.line, mode: x.length < 20 ? "lines+markers" : "lines" }];
    const hasSpread = [axis, quantity].some(({ value }) => value + "_low" in curve.against[axis.value]);
    const banded = hasSpread && curves.length <= MOST_BANDS;
    const visible = hidden.has(curve.name) ? "legendonly" : true;
    if (banded) parts.push(band(curve, points, axis.value, quantity.value));
    return parts.map((part) => ({ ...part, name: curve.name, legendgroup: banded ? curve.name : "", visible }));
  });
  // A finger on the plot must scroll the page.
  const fixedrange = matchMedia("(pointer: coarse)").matches || plot.clientWidth < 480;
  const isError = quantity.value === "relative_error";
  const narrow = plot.clientWidth < 640;
  const layout = {
    height: narrow ? 560 : 480,
    margin: { l: 60, r: 10, t: 30, b: 50 },
    showlegend: true,
    dragmode: fixedrange ? false : "zoom",
    legend: { tracegroupgap: 0, ...(narrow && { orientation: "h", y: -0.2, yanchor: "top", maxheight: 0.3 }) },
    hoverlabel: { namelength: -1 },
    xaxis: { title: titleOf(axis), type: logarithmic.checked ? "log" : "linear", exponentformat: "power", fixedrange },
    yaxis: { title: titleOf(quantity), type: isError ? "log" : "linear", exponentformat: "power", fixedrange },
  };
  const options = { responsive: true, displaylogo: false, showSendToCloud: false };
  Plotly.react(plot, traces, layout, { ...options, modeBarButtonsToRemove: ["select2d", "lasso2d"] });
}

// Browsers restore a form at no fixed time after Back, so its state is kept in the history instead.
function remember() {
  const setting = (c) => [c.name, c.type === "checkbox" ? c.checked : c.value];
  history.replaceState({ ...Object.fromEntries([...form.elements].map(setting)), hidden: [...hidden] }, "");
}

function noteHidden() {
  for (const trace of plot.data) hidden[trace.visible === "legendonly" ? "add" : "delete"](trace.name);
  remember();
}

function restore() {
  for (const [name, value] of Object.entries(history.state || {})) {
    const control = form.elements[name];
    if (control?.type === "checkbox") control.checked = value;
    else if (control && (!control.options || [...control.options].some((o) => o.value === value))) control.value = value;
  }
  draw();
}

async function start() {
  const packed = Uint8Array.from(atob(document.getElementById("plotly").textContent), (c) => c.charCodeAt(0));
  const source = new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip")));
  document.head.append(Object.assign(document.createElement("script"), { text: await source.text() }));
  form.addEventListener("input", draw);
  addEventListener("pageshow", restore);
  restore();
  plot.on("plotly_restyle", noteHidden);
}

form.addEventListener("input", remember);
form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("hashchange", remember);
start();
