// Light or dark: the system's choice until the user makes one. Canvases ask here for their colours.

import { h } from "./dom.js";

const THEME_KEY = "tapwise-theme";
const systemDark = matchMedia("(prefers-color-scheme: dark)");
const colours = new Map();

export const themeEvents = new EventTarget();

export function setUpTheme(button) {
  const current = () => localStorage.getItem(THEME_KEY) ?? (systemDark.matches ? "dark" : "light");
  const apply = () => {
    document.documentElement.style.colorScheme = current();
    button.textContent = current() === "dark" ? "Light" : "Dark";
    button.ariaLabel = `${button.textContent} theme`;
    colours.clear();
    themeEvents.dispatchEvent(new Event("change"));
  };
  button.onclick = () => {
    localStorage.setItem(THEME_KEY, current() === "dark" ? "light" : "dark");
    apply();
  };
  systemDark.onchange = apply;
  apply();
}

/** The style sheet's `--name`, as a canvas understands it. */
export function colour(name) {
  if (!colours.has(name)) {
    const probe = document.body.appendChild(h("span"));
    probe.style.color = `var(--${name})`;
    colours.set(name, getComputedStyle(probe).color);
    probe.remove();
  }
  return colours.get(name);
}
