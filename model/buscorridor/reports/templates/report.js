// Users' text reaches the page only through textContent, so it is never read as markup.
(() => {
  const all = (selector, within = document) => [...within.querySelectorAll(selector)];

  function sortAndFilter(sheet) {
    const body = sheet.querySelector("tbody"), rows = [...body.rows], headers = all("th", sheet);
    const [search, changedOnly] = all("input", sheet);
    const filter = () => rows.forEach(row => {
      const text = [...row.cells].map(cell => cell.textContent).join(" ").toLowerCase();
      row.hidden = !text.includes(search.value.trim().toLowerCase())
        || Boolean(changedOnly?.checked && !row.classList.contains("strong"));
    });
    sheet.addEventListener("input", filter);
    const number = text => parseFloat(text.replaceAll(",", ""));
    const byText = new Intl.Collator(undefined, { numeric: true }).compare;
    sheet.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.closest("th")?.click());
    headers.forEach((header, column) => header.addEventListener("click", () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach(other => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const compare = header.classList.contains("number")
        ? (a, b) => isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b))
        : (a, b) => sign * byText(a, b);
      body.append(...rows.sort((a, b) => compare(...[a, b].map(r => r.cells[column].textContent))));
    }));
  }

  function note(title, lines) {
    const box = document.createElement("div");
    box.append(...[title, ...lines].map((textContent, n) =>
      Object.assign(document.createElement(n ? "p" : "b"), { textContent })));
    return box;
  }

  // Returns the function that shows an option's stops.
  function drawMap(element, { lines, stops, labels, tiles }) {
    const everyStop = Object.values(stops).flat();
    const most = values => values.reduce((a, b) => Math.max(a, b ?? 0), 1);
    const busiest = most(everyStop.map(stop => stop[3])), fullest = most(lines.map(line => line[2]));
    const isCrowded = most(Object.values(stops).map(own => own.length)) > 1000;
    const map = L.map(element, { preferCanvas: isCrowded, zoomSnap: 0, maxZoom: 19 });
    const bounds = L.latLngBounds([...lines.flatMap(line => line[1]), ...everyStop.map(stop => stop[1])]);
    const fit = () => map.invalidateSize(false).fitBounds(bounds, { padding: [48, 32], animate: false });
    fit();
    map.attributionControl.setPrefix("Leaflet");
    L.control.scale().addTo(map);

    for (const [name, points, riders, colour] of lines) {
      const aboard = riders === null ? [] : [`Riders aboard a day: ${Math.round(riders).toLocaleString("en")}`];
      L.polyline(points, { color: colour ?? "#b4bcc4", weight: 2 + 12 * riders / fullest })
        .bindPopup(() => note(name, aboard)).addTo(map);
    }

    map.createPane("labels").style.zIndex = 300;  // Over the tiles, and under the stops.
    const tags = labels.map(([name, point]) => {
      const isNorth = point[0] > bounds.getCenter().lat, offset = [0, isNorth ? -8 : 8];
      const isCentral = Math.abs(map.latLngToContainerPoint(point).x / map.getSize().x - 0.5) < 0.2;
      const direction = !isCentral ? "auto" : isNorth ? "top" : "bottom";
      return L.tooltip(point, { content: note(name, []), permanent: true, pane: "labels", offset, direction })
        .addTo(map).getElement();
    });
    // A label that would cover an earlier one waits until the reader zooms in.
    const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    const thinLabels = () => {
      const taken = [];
      for (const tag of tags) {
        const box = tag.getBoundingClientRect(), isFree = !taken.some(other => overlap(box, other));
        tag.style.visibility = isFree ? "" : "hidden";
        if (isFree) taken.push(box);
      }
    };
    thinLabels();
    map.on("moveend viewreset", thinLabels);

    // Dots shrink as the reader zooms out, until neighbouring stops would no longer hide each other.
    const scale = () => Math.min(1.3, Math.max(0.45, 1.4 ** (map.getZoom() - 13.5)));
    const radius = ({ riders, action }) =>
      Math.max(action === "keep" ? 1.5 : 3.5, scale() * (3 + 8 * Math.sqrt(riders / busiest)));
    const dots = L.layerGroup().addTo(map);
    map.on("zoomend", () => dots.eachLayer(dot => dot.setRadius(radius(dot.options))));

    let streets;
    const failure = document.getElementById("no-tiles");
    document.getElementById("tiles").addEventListener("change", ({ target }) => {
      streets?.remove();
      failure.hidden = true;
      if (!target.value) return;
      const [address, attribution] = tiles[target.value];
      streets = L.tileLayer(address, { attribution, maxZoom: 19 }).addTo(map);
      streets.on("tileerror", () => { failure.hidden = false; });
    });

    addEventListener("beforeprint", () => { element.classList.add("printing"); fit(); });
    addEventListener("afterprint", () => { element.classList.remove("printing"); fit(); });

    const colour = action => getComputedStyle(element).getPropertyValue(`--${action}`).trim();
    const styles = {
      keep: { color: "#fff", weight: 0.6, fillColor: colour("keep") },
      remove: { color: colour("remove"), weight: 2, fillColor: "#fff" },
      add: { color: "#000", weight: 1, fillColor: colour("add") },
    };
    return option => {
      dots.clearLayers();
      // Changes lie on top, and small stops over large ones.
      const shown = [...stops[option] ?? Object.values(stops)[0] ?? []]
        .sort((a, b) => (b[2] === "keep") - (a[2] === "keep") || b[3] - a[3]);
      for (const [name, point, action, riders, notes] of shown) {
        const style = { ...styles[action], fillOpacity: 1, className: action, action, riders };
        L.circleMarker(point, { ...style, radius: radius(style) })
          .bindPopup(() => note(name, notes)).addTo(dots);
      }
    };
  }

  all(".sortable").forEach(sortAndFilter);
  const data = document.getElementById("map-data");
  const showStops = data ? drawMap(document.getElementById("map"), JSON.parse(data.textContent)) : () => {};
  const buttons = all("input[name=option]");
  showStops(buttons[0]?.value);
  buttons.forEach(button => button.addEventListener("change", () => {
    all("[data-option]").forEach(part => { part.hidden = part.dataset.option !== button.value; });
    showStops(button.value);
  }));
})();
