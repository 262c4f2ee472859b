"use strict";
// Making elements. Names reach the page only as text nodes and attributes, never as markup.

const byId = (id) => document.getElementById(id);
const every = (selector, root = document) => [...root.querySelectorAll(selector)];

/** Give an element its attributes (a function listens, as in `onclick`) and its children. */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== null) element.setAttribute(name, value);
  }
  return refill(element, children);
}

/** Replace an element's children: elements, text, or lists of them. `null` is left out. */
function refill(element, ...children) {
  element.replaceChildren();
  for (const child of children.flat(Infinity)) if (child !== null) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const button = (attributes, text) => html("button", { type: "button", ...attributes }, text);
const tooltip = (text) => svg("title", {}, text);
