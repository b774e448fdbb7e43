// On a narrow screen each row of a wide table is a card, whose cells need their column's name.
for (const table of document.querySelectorAll(".cards table")) {
  const names = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const cell of table.querySelectorAll("tbody td")) cell.dataset.name = names[cell.cellIndex];
}

// Open every collapsed section around the element at this address, and return the element.
function reveal(address) {
  const target = document.getElementById(address.slice(1));
  for (let part = target; part; part = part.parentElement) if (part.matches("details")) part.open = true;
  return target;
}

// The browser scrolls to a link's target after the click, when its section is already open.
addEventListener("click", (event) => reveal(event.target.closest("a[href^='#']")?.hash ?? ""));
addEventListener("hashchange", () => reveal(location.hash));
reveal(location.hash)?.scrollIntoView();

// Open all collapsed sections for printing, and close them again afterwards.
let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll("details:not([open])")];
  for (const part of openedForPrint) part.open = true;
});
addEventListener("afterprint", () => openedForPrint.forEach((part) => (part.open = false)));
