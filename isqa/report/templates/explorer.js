"use strict";
const MOST_BANDS = 30; // More would hide the curves.
const MOST_CURVES = 60; // Plotly takes seconds over a legend of many hundreds.
const { instances } = JSON.parse(document.getElementById("curves").textContent);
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

function chosenCurves() {
  const { instance, axis, names } = form.elements;
  const words = names.value.toLowerCase().split(" ");
  const matching = instances[instance.value].curves.filter(
    (c) => c.values[axis.value].some((x) => x !== null) && words.every((word) => c.words.includes(word)),
  );
  const more = `The first ${MOST_CURVES} of ${matching.length} curves. Type part of a name to see others.`;
  document.getElementById("more").textContent = matching.length > MOST_CURVES ? more : "";
  return matching.slice(0, MOST_CURVES);
}

function draw() {
  const { quantity, axis, logarithmic } = form.elements;
  const hidden = new Set((plot.data || []).filter((t) => t.visible === "legendonly").map((t) => t.name));
  const curves = chosenCurves();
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

form.addEventListener("input", draw);
form.addEventListener("submit", (event) => event.preventDefault());
draw();
