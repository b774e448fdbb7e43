// On a narrow screen each row of a wide table is a card, whose cells need their column's name.
for (const table of document.querySelectorAll(".cards table")) {
  const names = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const cell of table.querySelectorAll("tbody td")) cell.dataset.name = names[cell.cellIndex];
}

function unfolded(address) {
  const target = document.getElementById(address.slice(1));
  for (let part = target; part; part = part.parentElement) if (part.matches("details")) part.open = true;
  return target;
}

// The browser scrolls to a link's target after the click, when it has been unfolded.
addEventListener("click", (event) => unfolded(event.target.closest("a[href^='#']")?.hash ?? ""));
addEventListener("hashchange", () => unfolded(location.hash));
unfolded(location.hash)?.scrollIntoView();

// Paper cannot be unfolded.
let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll("details:not([open])")];
  for (const part of openedForPrint) part.open = true;
});
addEventListener("afterprint", () => openedForPrint.forEach((part) => (part.open = false)));
