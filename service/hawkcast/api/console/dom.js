// Building the page. A string always becomes a text node, so nothing from the service can act as markup.

export const byId = (id) => document.getElementById(id);

export const element = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const shape = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    // The Content-Security-Policy forbids the style attribute, but not the style object.
    if (name.startsWith("--")) node.style.setProperty(name, value);
    else node.setAttribute(name, value);
  }
  node.append(...children);
  return node;
}

/** Unchanged text is left alone, which keeps the user's selection and keeps a screen reader from repeating it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, ...children) {
  const fresh = fill(node.cloneNode(), {}, children);
  if (!fresh.isEqualNode(node)) node.replaceChildren(...fresh.childNodes);
}

export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle();
  });
}

/** Unlike `disabled`, this leaves the focus where it is. The handler has to check for itself. */
export const setEnabled = (control, isEnabled) => control.setAttribute("aria-disabled", !isEnabled);

export const isTextField = (node) => node.matches("input:not([type=radio])");

/** Single keys for the whole page, other than while typing. Caps Lock makes no difference. */
export function onKeys(handlers) {
  document.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || isTextField(event.target) || byId("main").hidden) return;
    const key = event.key.toLowerCase();
    if (!Object.hasOwn(handlers, key)) return;
    event.preventDefault();
    handlers[key](event);
  });
}

export function choose(radioGroup, value) {
  for (const radio of radioGroup.querySelectorAll("input")) radio.checked = radio.value === value;
}

export function priorityBadge(priority, ...label) {
  const level = priority >= 70 ? "top" : priority >= 55 ? "high" : priority >= 40 ? "raised" : "low";
  return element("span", { class: "priority", "data-level": level }, ...label, String(priority));
}
