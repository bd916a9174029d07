// Finding a volcano by name, country or number.

import { get } from "./api.js";
import { fill, h, turns } from "./dom.js";
import { link } from "./route.js";

export function addSearch(element) {
  const turn = turns();
  let [found, active, searching] = [[], 0, null];
  const list = h("ul", { id: "matches", role: "listbox", "aria-label": "Volcanoes", hidden: true });
  const input = h("input", {
    type: "search",
    placeholder: "Find a volcano",
    maxlength: 200,
    autocomplete: "off",
    spellcheck: "false",
    role: "combobox",
    "aria-label": "Find a volcano",
    "aria-controls": "matches",
    "aria-expanded": "false",
    oninput: () => (searching = search()),
    onblur: () => (turn(), show([])),
    onkeydown: onKey,
  });

  function choose(volcano) {
    input.value = "";
    input.blur();
    location.hash = link(`/volcanoes/${volcano.number}`);
  }

  function show(volcanoes, remark) {
    found = volcanoes;
    const option = (volcano, n) => {
      const attributes = {
        id: `match-${n}`,
        role: "option",
        "aria-selected": String(n === active),
        onclick: () => choose(volcano),
      };
      return h(
        "li",
        attributes,
        h("b", null, volcano.name),
        h("span.quiet", null, volcano.country),
      );
    };
    fill(list, found.map(option), remark && h("li.quiet", null, remark));
    list.hidden = !list.children.length;
    input.ariaExpanded = String(!list.hidden);
    input.setAttribute("aria-activedescendant", found.length ? `match-${active}` : "");
  }

  async function search() {
    const [current, text] = [turn(), input.value.trim()];
    const answer = text ? await get("portal/volcanoes", { text }).catch((error) => error) : [];
    if (!current()) return;
    active = 0;
    if (answer instanceof Error) show([], `Cannot search: ${answer.message}`);
    else show(answer, text && !answer.length && "No volcano matches");
  }

  async function onKey(event) {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && found.length) {
      event.preventDefault();
      active = (active + step + found.length) % found.length;
      show(found);
    } else if (event.key === "Escape") {
      input.blur();
    } else if (event.key === "Enter") {
      await searching;
      if (found[active]) choose(found[active]);
    }
  }

  list.addEventListener("mousedown", (event) => event.preventDefault()); // the field keeps the focus
  addEventListener("keydown", (event) => {
    if (event.key !== "/" || event.target.matches("input")) return;
    event.preventDefault();
    input.focus();
  });
  fill(element, input, list);
}
