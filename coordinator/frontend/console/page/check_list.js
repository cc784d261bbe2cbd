// A searchable list from which some items are chosen.

import { Latest } from "./api.js";
import { button, html, name, printable } from "./elements.js";
import { grouped } from "./numbers.js";

const TYPING_MILLISECONDS = 150;

export class CheckList {
  #search;
  #list = html("ul", { class: "scrolls" });
  #summary = html("span", { role: "status" });
  #clear = button("Clear", () => this.#onChange([]));
  #searches = new Latest();
  #most;
  #onChange;
  #find;
  #found = { items: [], more: false };
  #chosen = [];

  // `onChange` gets the IDs that should now be chosen, which are at most `most`.
  constructor(fieldset, label, most, onChange) {
    this.#most = most;
    this.#onChange = onChange;
    this.#search = html("input", { type: "search", placeholder: label, "aria-label": label });
    this.#search.addEventListener("input", () => {
      const signal = this.#searches.begin();
      setTimeout(() => this.#runSearch(signal), TYPING_MILLISECONDS);
    });
    fieldset.append(
      this.#search,
      this.#list,
      html("p", { class: "quiet" }, this.#summary, this.#clear),
    );
  }

  // `find(text, signal)` gives {items: [{id, detail}], more}, and `found` is that for no text.
  offer(found, find) {
    this.#searches.begin();
    this.#find = find;
    this.#found = found;
    this.#chosen = [];
    this.#search.value = "";
    this.#search.hidden = found.items.length <= 8;
    this.#rebuild();
  }

  // After a click the rows stay where they are.
  setChosen(ids) {
    const ticked = ids.every((id) => this.#chosen.includes(id));
    this.#chosen = ids;
    if (ticked) this.#tick();
    else this.#rebuild();
  }

  async #runSearch(signal) {
    if (signal.aborted) return;
    this.#summary.textContent = "Searching…";
    try {
      this.#found = await this.#find(this.#search.value, signal);
      this.#rebuild();
    } catch (error) {
      if (!signal.aborted)
        this.#summary.textContent = `The search failed: ${printable(error.message)}`;
    }
  }

  // What is chosen comes first, whatever the search.
  #rebuild() {
    const { items } = this.#found;
    const chosen = this.#chosen.map((id) => items.find((item) => item.id === id) ?? { id });
    const others = items.filter(({ id }) => !this.#chosen.includes(id));
    this.#list.replaceChildren(...[...chosen, ...others].map((item) => this.#row(item)));
    this.#tick();
  }

  #row({ id, detail }) {
    const box = html("input", { type: "checkbox", value: id });
    box.addEventListener("change", () => {
      const rest = this.#chosen.filter((each) => each !== id);
      this.#chosen = box.checked ? [...rest, id] : rest;
      this.#onChange(this.#chosen);
    });
    return html(
      "li",
      {},
      html(
        "label",
        {},
        box,
        name(id),
        detail && html("span", { class: "quiet name" }, printable(detail)),
      ),
    );
  }

  #tick() {
    const full = this.#chosen.length >= this.#most;
    for (const box of this.#list.querySelectorAll("input")) {
      box.checked = this.#chosen.includes(box.value);
      box.disabled = full && !box.checked;
    }
    const { items, more } = this.#found;
    const chosen = `${this.#chosen.length} chosen${full ? ", the most at once" : ""}.`;
    const listed = more
      ? ` Only the first ${grouped(items.length)} are listed; search for others.`
      : "";
    this.#summary.textContent =
      chosen + (items.length === 0 && this.#search.value ? " Nothing matches." : listed);
    this.#clear.hidden = this.#chosen.length === 0;
  }
}
