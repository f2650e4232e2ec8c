"""The page's one script, which reads out the cell of a heat map that is under the pointer."""

import json
import math

import numpy as np

from gaugeopt.report.slices import Slice

HOVER_SCRIPT = """
const tip = document.querySelector(".tip");
for (const slice of document.querySelectorAll("[data-cells]")) {
  const data = JSON.parse(slice.dataset.cells);
  const maps = [...slice.querySelectorAll("image")].slice(0, -1);  // the last is the colour scale
  for (const image of maps) {
    image.addEventListener("pointerleave", () => { tip.hidden = true; });
    image.addEventListener("pointermove", (event) => {
      const box = image.getBoundingClientRect();
      const place = (share, count) => Math.max(0, Math.min(count - 1, Math.floor(share * count)));
      const row = place((event.clientY - box.top) / box.height, data.rows.length);
      const column = place((event.clientX - box.left) / box.width, data.columns.length);
      const cell = row * data.columns.length + column, value = data.values[cell];
      const how = data.observed[cell] === "1" ? "observed" : "filled in";
      tip.textContent = `${data.names[0]}: ${data.rows[row]}\\n${data.names[1]}: `
        + `${data.columns[column]}\\n${value === null ? "left empty" : `${value} (${how})`}`;
      tip.hidden = false;
      const room = document.documentElement.clientWidth - tip.offsetWidth - 8;
      tip.style.left = `${Math.max(0, Math.min(event.clientX + 14, room))}px`;
      tip.style.top = `${event.clientY - tip.offsetHeight - 10}px`;
    });
  }
}
"""


def hover_data(shown: Slice) -> str:
    low, high = shown.colour_range
    digits = 4 + max(0, round(math.log10(max(abs(low), abs(high)) / (high - low))))
    digits += 2 * (shown.along is not None)
    data = {
        "names": [shown.rows.name, shown.columns.name],
        "rows": shown.rows.labels,
        "columns": shown.columns.labels,
        "values": [
            None if math.isnan(v) else float(f"{v:.{digits}g}") for v in shown.completed.flat
        ],
        "observed": "".join(np.where(np.isnan(shown.observed), "0", "1").flat),
    }
    return json.dumps(data, separators=(",", ":"))
