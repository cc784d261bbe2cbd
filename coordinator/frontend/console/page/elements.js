// Builds the page's elements. Strings always become text, never markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}

export const byId = (id) => document.getElementById(id);

export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function button(label, onClick) {
  const element = html("button", { type: "button" }, label);
  element.addEventListener("click", onClick);
  return element;
}

// Users' text, with control characters and direction overrides spelled as escapes.
export function printable(text) {
  if (text === "") return '""';
  const escape = (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, escape);
}

// A name on one line, which is cut if it is long.
export function name(text) {
  return html("span", { class: "name", title: printable(text) }, printable(text));
}

// Leaves `parent` alone if nothing would change, so that a selection or a tooltip in it lasts.
export function update(parent, ...children) {
  const wanted = children.flat().filter(Boolean);
  const present = parent.children;
  if (wanted.length === present.length && wanted.every((e, i) => e.isEqualNode(present[i]))) return;
  parent.replaceChildren(...wanted);
}

// Says in `parent` what is going on. `kind` is "loading", "empty" or "error".
export function notice(parent, kind, message, action) {
  const role = kind === "error" ? "alert" : "status";
  update(parent, html("p", { class: `notice ${kind}`, role }, html("span", {}, message), action));
}
