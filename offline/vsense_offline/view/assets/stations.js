// A card for each Pi. Whatever came over the wire is set as text, never as markup.

const byId = (id) => document.getElementById(id);

function clone(template, parent) {
  return parent.appendChild(document.getElementById(template).content.firstElementChild.cloneNode(true));
}

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

/** Leaves alone what has not changed, so that the user can select it. */
function showPairs(list, pairs) {
  if (list.textContent === pairs.flat().join("")) return;
  list.replaceChildren(...pairs.map(([key, value]) => element("div", element("dt", key), element("dd", value))));
}

function showText(place, text) {
  if (place.textContent !== text) place.textContent = text;
}

/** A red banner for the `alarms`, and an amber one for the `warnings`. Either list may have blanks. */
function showBanners(alarms, warnings, pi) {
  for (const [id, texts] of [["alert", alarms], ["doubt", warnings]]) {
    showText(byId(id), texts.filter(Boolean).join("  "));
    byId(id).hidden = !texts.some(Boolean);
  }
  document.title = `${[...alarms, ...warnings].some(Boolean) ? "⚠ " : ""}vsense: ${pi ?? "dashboard"}`;
}

function showStations(parent, stations, chosen, choose) {
  while (parent.children.length > stations.length) parent.lastChild.remove();
  stations.forEach((station, index) => {
    const card = parent.children[index] ?? clone("station", parent), part = (name) => card.querySelector(name);
    card.className = `card station ${station.level} ${station.endpoint === chosen ? "chosen" : ""}`;
    part("button").onclick = () => choose(station.endpoint);
    showText(part(".name"), station.endpoint);
    showText(part(".state"), station.level === "unchecked" ? `${station.state}, unchecked` : station.state);
    showText(part(".note"), station.notes.join("\n"));
    showPairs(part(".facts"), station.facts);
    showPairs(part(".counters"), station.counters);
    part("details").hidden = !station.counters.length;
  });
}
