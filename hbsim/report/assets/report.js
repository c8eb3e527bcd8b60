const selects = [...document.querySelectorAll("#filters select")];
const rows = [...document.querySelectorAll("#cell-table tbody tr")];

function applyFilters() {
  for (const row of rows) {
    row.hidden = selects.some((select) => select.value && row.dataset[select.name] !== select.value);
  }
  const shown = rows.filter((row) => !row.hidden).length;
  document.getElementById("shown").value = `${shown} of ${rows.length} cells`;
}

document.getElementById("filters").addEventListener("change", applyFilters);
window.addEventListener("pageshow", applyFilters);
