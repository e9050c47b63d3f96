// Form fields made from a JSON Schema. The service judges the values, and its message names the field.

import { field, select, textInput } from "../lib/controls.js";
import { h } from "../lib/dom.js";

export class SchemaFields {
  #controls = new Map();
  /** Each field's text when `show` last set it, to tell what the user has edited since. */
  #shown = new Map();

  /** @param {{properties?: object, required?: string[]}} schema A property may add a `label`. */
  constructor({ properties = {}, required = [] }, { live = false } = {}) {
    this.elements = Object.entries(properties).map(([name, property]) => {
      const control = controlFor(property);
      control.input.required = required.includes(name);
      control.input.disabled = live && property.fixed === true;
      this.#controls.set(name, control);
      this.#shown.set(name, control.text);
      return field(
        property.label ?? name,
        control.input,
        control.input.disabled ? "Fixed when the session was created." : property.description,
      );
    });
  }

  /** The values that the user has edited. */
  changes() {
    const edited = [...this.#controls].filter(([name, { text }]) => text !== this.#shown.get(name));
    return Object.fromEntries(edited.map(([name, { value }]) => [name, value]));
  }

  /** Show the values in force, but leave an edit in progress alone unless `overwrite`. */
  show(values, overwrite = false) {
    for (const [name, control] of this.#controls) {
      if (!overwrite && control.text !== this.#shown.get(name)) continue;
      control.value = values[name];
      this.#shown.set(name, control.text);
    }
  }
}

function controlFor(property) {
  if (property.type === "boolean") return new Tick(property);
  return new Entry(property);
}

class Tick {
  constructor(property) {
    this.input = h("input", { type: "checkbox", checked: property.default === true });
  }

  get text() {
    return String(this.input.checked);
  }

  get value() {
    return this.input.checked;
  }

  set value(value) {
    this.input.checked = value;
  }
}

/** A choice, or text: a number, a word such as "auto", or a list. Left empty, it means the default. */
class Entry {
  #property;

  constructor(property) {
    this.#property = property;
    const placeholder =
      property.placeholder ?? (this.#takes("array") ? "0, 5, 17" : String(property.default ?? "none"));
    this.input = property.enum
      ? select(
          property.enum.map((choice) => [choice, choice]),
          { value: property.default },
        )
      : textInput({ placeholder });
  }

  get text() {
    return this.input.value;
  }

  get value() {
    const text = this.text.trim();
    if (text === "") return this.#property.default ?? null;
    if (this.#property.type === "string") return text;
    return this.#takes("array")
      ? text
          .split(/[\s,[\]]+/)
          .filter(Boolean)
          .map(numberOrWord)
      : numberOrWord(text);
  }

  set value(value) {
    const text = Array.isArray(value) ? value.join(", ") : String(value ?? "");
    if (text !== this.text) this.input.value = text;
  }

  #takes(type) {
    return [this.#property, ...(this.#property.anyOf ?? [])].some((option) => option.type === type);
  }
}

function numberOrWord(text) {
  const number = Number(text.replaceAll("−", "-"));
  return Number.isFinite(number) ? number : text;
}
