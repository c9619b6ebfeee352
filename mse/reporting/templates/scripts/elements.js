// The parts from which controls are made. A user's text only ever becomes a text node.

const when = (condition, text) => (condition ? text : "");

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

const caption = (...sentences) => element("p", { className: "caption" }, sentences.filter(Boolean).join(" "));
const button = (text, onclick) => element("button", { type: "button", onclick }, text);
const tools = (...children) => element("div", { className: "tools" }, ...children);

/** A labelled list to choose from, which keeps the reader's choice for as long as it is offered. */
function picker(label, redraw) {
  const select = element("select", { ariaLabel: label, onchange: () => choose(select.value) });
  const field = element("label", {}, label, select);
  let chosen;
  function choose(value) {
    chosen = String(value);
    redraw();
  }
  /** `options` are pairs of a value and its words. Returns the value that is now chosen. */
  function offer(options, otherwise, moved = (value) => value) {
    const find = (sought) => options.find(([value]) => String(value) === String(sought));
    const [value] = find(chosen && moved(chosen)) ?? find(otherwise) ?? options[0];
    select.replaceChildren(...options.map(([option, words]) => element("option", { value: option }, words)));
    select.value = value;
    field.hidden = options.length < 2;
    return value;
  }
  return { field, offer, choose };
}
