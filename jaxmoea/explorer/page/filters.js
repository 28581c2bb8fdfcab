// The legend, the menus of axes and filters, and a card for each filter that is not on an axis.
const cards = new Map(),
  menus = [],
  frontButtons = [];

function showValues(c, values, isShown) {
  const hidden = new Set(hiddenOf(c));
  for (const value of values) {
    if (isShown) hidden.delete(value);
    else hidden.add(value);
  }
  choice.filters[c] = { hidden: [...hidden] };
  filtersChanged();
}

function valuesFilter(c) {
  const values = columns[c].values.includes(null) ? [...distinctValues(c), null] : distinctValues(c);
  const list = checklist(values, {
    text: (value) => value ?? "(empty)",
    checked() {
      const hidden = new Set(hiddenOf(c));
      return new Set(values.filter((value) => !hidden.has(value)));
    },
    change: (some, isOn) => showValues(c, some, isOn),
  });
  const button = (text, isOn) =>
    element(
      "button",
      { title: "Of the values that match the search", onclick: () => showValues(c, list.matches(), isOn) },
      text,
    );
  return {
    parts: [list, element("div", { className: "toolbar" }, button("All", true), button("None", false))],
    synced: [list],
  };
}

function limitsFilter(c) {
  const fields = [limitField(c, 0), limitField(c, 1)];
  return { parts: [element("div", {}, fields[0], " to ", fields[1])], synced: fields };
}

function card(c) {
  const onclick = () => {
    delete choice.filters[c];
    filtersChanged();
    $("filter-menu").firstElementChild.focus();
  };
  const remove = element(
    "button",
    { className: "remove", "aria-label": `Remove the filter on ${columns[c].name}`, onclick },
    "✕",
  );
  const { parts, synced } = columns[c].isText ? valuesFilter(c) : limitsFilter(c);
  const made = element("fieldset", { className: "filter" }, element("legend", {}, heading(c), remove), ...parts);
  made.sync = () => synced.forEach((part) => part.sync());
  return made;
}

function drawFilters() {
  const wanted = filteredColumns().filter((c) => !choice.axes.includes(c));
  for (const [c, made] of cards) {
    if (wanted.includes(c)) continue;
    made.remove();
    cards.delete(c);
  }
  for (const c of wanted) {
    if (!cards.has(c)) cards.set(c, $("filters").appendChild(card(c)));
  }
  for (const part of [...cards.values(), ...menus]) part.sync();
  frontButtons.forEach((button, front) => button.setAttribute("aria-pressed", isFrontShown(front)));
}

function setUpLegend() {
  const entries = [];
  if (hasSeveralFronts) {
    labels.forEach((label, front) => {
      const onclick = () => showValues(FRONT_COLUMN, [label], !isFrontShown(front));
      frontButtons.push(
        element("button", { title: "Show or hide this front", onclick }, swatch(COLOURS[front], "●"), label),
      );
    });
    entries.push(...frontButtons.map((button) => [button]));
  }
  entries.push(
    [swatch(hasSeveralFronts ? "inherit" : "var(--knee)", "★"), "knee"],
    [swatch("var(--pinned)", "◉"), "pinned"],
  );
  if (errorColumns.size) entries.push([swatch("inherit", "±"), "one standard error"]);
  $("legend").replaceChildren(...entries.map((parts) => element("li", {}, ...parts)));
}

function setUpMenus() {
  const text = (c) => columns[c].name;
  const axes = checklist(axisColumns, {
    text,
    checked: () => new Set(choice.axes),
    isLocked: (c) => choice.axes.length <= 2 && choice.axes.includes(c),
    change([c], isOn) {
      choice.axes = isOn ? [...choice.axes, c] : choice.axes.filter((other) => other !== c);
      viewChanged();
    },
  });
  const numeric = new Set(numericColumns);
  const filters = checklist(
    allColumns.filter((c) => columns[c].isText || numeric.has(c)),
    {
      text,
      checked: () => new Set(filteredColumns()),
      change([c], isOn) {
        if (isOn) choice.filters[c] = {};
        else delete choice.filters[c];
        filtersChanged();
        if (!isOn) return;
        $("filter-menu").open = false;
        (cards.get(c) ?? axisElements.get(c)).querySelector("input:not([hidden])").focus();
      },
    },
  );
  menus.push(axes, filters);
  for (const [menu, list] of [
    [$("axis-menu"), axes],
    [$("filter-menu"), filters],
  ]) {
    menu.append(list);
    menu.onkeydown = ({ key }) => {
      if (key !== "Escape") return;
      menu.open = false;
      menu.firstElementChild.focus();
    };
    for (const type of ["pointerdown", "focusin"]) {
      addEventListener(type, ({ target }) => {
        if (!menu.contains(target)) menu.open = false;
      });
    }
  }
}
