// Building the page. Strings only ever become text nodes, so no name can become markup.

/**
 * An element: `h("a.brand", { href }, "text")`. Keys with a hyphen, and `role`, are attributes; the rest
 * are properties. Children that are null or false are left out.
 * @returns {any}
 */
export function h(selector, properties = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.classList.add(...classes);
  element.append(...children.flat().filter((child) => child != null && child !== false));
  for (const [key, value] of Object.entries(properties)) {
    if (key.includes("-") || key === "role") element.setAttribute(key, value);
    else element[key] = value;
  }
  return element;
}

export const byId = (id) => document.getElementById(id);

/** Leaves unchanged text alone, which keeps the user's selection and spares screen readers. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** A function that calls `render` only when its argument differs from the last one. */
export function whenChanged(render) {
  let last;
  return (value) => {
    const key = JSON.stringify(value);
    if (key !== last) render(value);
    last = key;
  };
}

/** A function that runs `draw` at the next frame, once however often it was called. */
export function oncePerFrame(draw, signal) {
  let due = false;
  return () => {
    if (due) return;
    due = true;
    requestAnimationFrame(() => {
      due = false;
      if (!signal.aborted) draw();
    });
  };
}

export function download(fileName, text, type) {
  const href = URL.createObjectURL(new Blob([text], { type }));
  h("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href));
}
