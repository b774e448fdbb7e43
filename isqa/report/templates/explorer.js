"use strict";
const MOST_BANDS = 30; // With more curves than this, their bands would hide them.
const MOST_CURVES = 60; // Plotly takes seconds to lay out a legend of many hundreds of curves.
const FIRST_CURVES = 5; // This many are ticked at first if there are too many and none is featured.
const FEW = 10; // Up to this many curves can be told apart, so all are ticked at first.
const { instances } = JSON.parse(document.getElementById("curves").textContent);
const form = document.getElementById("controls");
const plot = document.getElementById("plot");
const list = document.querySelector("#solvers div");
const ticks = new Map(history.state?.ticks); // Ticks are kept by solver name, so they apply to every instance.
const SETTINGS = ["instance", "quantity", "axis", "logarithmic", "logarithmic_y"].map((name) => form.elements[name]);

function titleOf(select) {
  return { text: select.selectedOptions[0].innerHTML };
}

// Return the points of a curve that the axes can show, as one object each.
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

function curvesOfInstance() {
  return instances[form.elements.instance.value].curves;
}

function isTicked(curve, place, curves) {
  const isFirst = curves.some((own) => own.featured) ? curve.featured : place < FIRST_CURVES;
  return ticks.get(curve.words) ?? (curves.length <= FEW || isFirst);
}

function listSolvers() {
  const labels = curvesOfInstance().map((curve, ...others) => {
    const box = Object.assign(document.createElement("input"), { type: "checkbox", value: curve.words });
    box.checked = isTicked(curve, ...others);
    box.style.accentColor = curve.line.color;
    const label = document.createElement("label");
    label.append(box, " ", curve.words);
    return label;
  });
  list.replaceChildren(...labels);
}

// Return the curves to draw, and a note on those that are left out.
function chosenCurves() {
  const { axis } = form.elements;
  const ticked = curvesOfInstance().filter(isTicked);
  const lacking = ticked.filter((curve) => !curve.against[axis.value]).map((curve) => curve.words);
  const drawable = ticked.filter((curve) => curve.against[axis.value]);
  const notes = [
    !ticked.length && "Tick a solver to see its curve.",
    lacking.length && `Left out, without this axis: ${lacking.join("; ")}.`,
    drawable.length > MOST_CURVES && `${MOST_CURVES} of ${drawable.length} curves are drawn.`,
  ];
  return [drawable.slice(0, MOST_CURVES), notes.filter(Boolean).join(" ")];
}

function draw() {
  const { quantity, axis, logarithmic, logarithmic_y } = form.elements;
  const [curves, status] = chosenCurves();
  document.getElementById("more").textContent = status;
  const traces = curves.flatMap((curve) => {
    const points = pointsOf(curve, axis.value, quantity.value, logarithmic.checked);
    const [x, y] = [axis, quantity].map(({ value }) => points.map((point) => point[value]));
    const parts = [{ x, y, line: curve.line, mode: x.length < 20 ? "lines+markers" : "lines" }];
    const hasSpread = [axis, quantity].some(({ value }) => value + "_low" in curve.against[axis.value]);
    const banded = hasSpread && curves.length <= MOST_BANDS;
    if (banded) parts.push(band(curve, points, axis.value, quantity.value));
    return parts.map((part) => ({ ...part, name: curve.name, legendgroup: banded ? curve.name : "" }));
  });
  // On a touch screen or a narrow one, dragging must scroll the page and not zoom the plot.
  const fixedrange = matchMedia("(pointer: coarse)").matches || plot.clientWidth < 480;
  logarithmic_y.disabled = quantity.value === "relative_error";
  const isLogarithmic = logarithmic_y.disabled || logarithmic_y.checked;
  const narrow = plot.clientWidth < 640;
  const layout = {
    height: narrow ? 560 : 480,
    margin: { l: 60, r: 10, t: 30, b: 50 },
    showlegend: true,
    dragmode: fixedrange ? false : "zoom",
    legend: { itemclick: false, itemdoubleclick: false, tracegroupgap: 0, ...(narrow && { orientation: "h", y: -0.2, yanchor: "top", maxheight: 0.3 }) },
    hoverlabel: { namelength: -1 },
    xaxis: { title: titleOf(axis), type: logarithmic.checked ? "log" : "linear", exponentformat: "power", fixedrange },
    yaxis: { title: titleOf(quantity), type: isLogarithmic ? "log" : "linear", exponentformat: "power", fixedrange },
  };
  const options = { responsive: true, displaylogo: false, showSendToCloud: false };
  Plotly.react(plot, traces, layout, { ...options, modeBarButtonsToRemove: ["select2d", "lasso2d"] });
}

// Browsers restore a form at no fixed time after Back, so its state is kept in the history instead.
function remember() {
  const setting = (c) => [c.name, c.type === "checkbox" ? c.checked : c.value];
  history.replaceState({ ...Object.fromEntries(SETTINGS.map(setting)), ticks: [...ticks] }, "");
}

function restore() {
  for (const control of SETTINGS.filter(({ name }) => name in (history.state || {}))) {
    const value = history.state[control.name];
    if (control.type === "checkbox") control.checked = value;
    else if ([...control.options].some((option) => option.value === value)) control.value = value;
  }
  listSolvers();
  draw();
}

function change({ target }) {
  if (list.contains(target)) ticks.set(target.value, target.checked);
  if (target.type === "button") for (const curve of curvesOfInstance()) ticks.set(curve.words, target.name === "all");
  if (target.type === "button" || target.name === "instance") listSolvers();
  remember();
  if (window.Plotly) draw();
}

async function start() {
  const packed = Uint8Array.from(atob(document.getElementById("plotly").textContent), (c) => c.charCodeAt(0));
  const source = new Response(new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip")));
  document.head.append(Object.assign(document.createElement("script"), { text: await source.text() }));
  addEventListener("pageshow", restore);
  restore();
}

form.addEventListener("input", change);
for (const button of form.querySelectorAll("button")) button.addEventListener("click", change);
form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("hashchange", remember);
start();
