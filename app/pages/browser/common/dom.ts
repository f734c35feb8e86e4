export type ElementContent = Node | string | false | undefined;

/** Builds an element. Strings become text nodes, never markup. */
export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Partial<HTMLElementTagNameMap[Tag]> = {},
  ...children: ElementContent[]
): HTMLElementTagNameMap[Tag] {
  const node = Object.assign(document.createElement(tag), properties);
  fill(node, ...children);
  return node;
}

/** Replaces what an element holds. */
export function fill(parent: Element, ...children: ElementContent[]): void {
  parent.replaceChildren(...children.filter((child) => child !== false && child !== undefined));
}

/**
 * Like `fill`, but keeps the nodes that are alike, and with them the focus, the selection and scroll positions.
 * A node that is kept keeps its own listeners, so new children should have none.
 */
export function update(parent: Element, ...children: ElementContent[]): void {
  updateChildren(parent, element('div', {}, ...children));
}

function updateChildren(parent: Node, wanted: Node): void {
  const present = [...parent.childNodes];
  for (const child of [...wanted.childNodes]) {
    const old = present.shift();
    if (!old) parent.appendChild(child);
    else if (old.cloneNode().isEqualNode(child.cloneNode())) updateChildren(old, child);
    else old.replaceWith(child);
  }
  for (const old of present) old.remove();
}

/** An element that the page's HTML is known to have. */
export function byId<Kind extends HTMLElement>(id: string, kind: new () => Kind): Kind {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`The page has no ${kind.name} with the id ${id}`);
  return found;
}

/** A button that shows a symbol and is named in words. */
export function symbolButton(symbol: string, name: string, onclick: (event: MouseEvent) => void): HTMLButtonElement {
  return element('button', { type: 'button', className: 'quiet', title: name, ariaLabel: name, onclick }, symbol);
}

export function table(headings: readonly string[], rows: readonly (readonly ElementContent[])[]): HTMLTableElement {
  return element(
    'table',
    {},
    element('thead', {}, element('tr', {}, ...headings.map((text) => element('th', { scope: 'col' }, text)))),
    element('tbody', {}, ...rows.map((row) => element('tr', {}, ...row.map((cell) => element('td', {}, cell))))),
  );
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count.toLocaleString('en')} ${count === 1 ? one : many}`;
}
