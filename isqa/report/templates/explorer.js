"use strict";
const MOST_BANDS = 30; // More would hide the curves.
const MOST_CURVES = 60; // Plotly takes seconds over a legend of many hundreds.
const FIRST_CURVES = 5; // Of too many to tell apart.
const { instances, palette } = JSON.parse(document.getElementById("curves").textContent);
const form = document.getElementById("controls");
const plot = document.getElementById("plot");

function titleOf(select) {
  return { text: select.selectedOptions[0].innerHTML };
}

function band({ values, line }, y) {
  return {
    x: [...values.fastest, ...[...values.slowest].reverse()],
    y: [...y, ...[...y].reverse()],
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

function named(curves, query) {
  const asTyped = curves.filter(containing(query));
  const words = query.split(" ").map(containing);
  return asTyped.length ? asTyped : curves.filter((curve) => words.every((found) => found(curve)));
}

// The curves to draw, and a word on those that are left out.
function chosenCurves() {
  const { instance, axis, names, all } = form.elements;
  const query = folded(names.value);
  const drawable = instances[instance.value].curves.filter((c) => c.values[axis.value].some((x) => x !== null));
  const matching = named(drawable, query);
  if (!drawable.length) return [[], "No run of this instance has that axis."];
  if (!matching.length) return [[], `No curve matches “${names.value}”. One is called “${drawable[0].words}”.`];
  let shown = matching.slice(0, MOST_CURVES);
  if (!query && !all.checked && matching.length > palette.length) {
    const featured = matching.filter((curve) => curve.featured);
    shown = featured.length ? featured : matching.slice(0, FIRST_CURVES);
  }
  const more = `${shown.length} of ${matching.length} curves. Type part of a name to see others.`;
  return [shown, shown.length < matching.length ? more : ""];
}

function draw() {
  const { quantity, axis, logarithmic } = form.elements;
  const hidden = new Set((plot.data || []).filter((t) => t.visible === "legendonly").map((t) => t.name));
  const [chosen, status] = chosenCurves();
  document.getElementById("more").textContent = status;
  // A few curves out of many would have colours that are too much alike.
  const recoloured = chosen.length <= palette.length && instances.some((i) => i.curves.length > palette.length);
  const curves = recoloured ? chosen.map((curve, k) => ({ ...curve, line: palette[k] })) : chosen;
  const traces = curves.flatMap((curve) => {
    const [x, y] = [curve.values[axis.value], curve.values[quantity.value]];
    const parts = [{ x, y, line: curve.line, mode: x.length < 20 ? "lines+markers" : "lines" }];
    const banded = axis.value === "seconds" && curves.length <= MOST_BANDS;
    const visible = hidden.has(curve.name) ? "legendonly" : true;
    if (banded) parts.push(band(curve, y));
    return parts.map((part) => ({ ...part, name: curve.name, legendgroup: banded ? curve.name : "", visible }));
  });
  const isError = quantity.value === "relative_error";
  const narrow = plot.clientWidth < 640;
  const layout = {
    height: narrow ? 560 : 480,
    margin: { l: 60, r: 10, t: 30, b: 50 },
    showlegend: true,
    legend: { tracegroupgap: 0, ...(narrow && { orientation: "h", y: -0.2, yanchor: "top", maxheight: 0.3 }) },
    hoverlabel: { namelength: -1 },
    xaxis: { title: titleOf(axis), type: logarithmic.checked ? "log" : "linear", exponentformat: "power" },
    yaxis: { title: titleOf(quantity), type: isError ? "log" : "linear", exponentformat: "power" },
  };
  const options = { responsive: true, displaylogo: false, showSendToCloud: false };
  Plotly.react(plot, traces, layout, { ...options, modeBarButtonsToRemove: ["select2d", "lasso2d"] });
}

// Browsers restore a form at no fixed time after Back, so its state is kept in the history instead.
function remember() {
  const setting = (c) => [c.name, c.type === "checkbox" ? c.checked : c.value];
  history.replaceState(Object.fromEntries([...form.elements].map(setting)), "");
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
}

form.addEventListener("input", remember);
form.addEventListener("submit", (event) => event.preventDefault());
addEventListener("hashchange", remember);
start();
