let isPressed = false;
let waiting: (() => void)[] = [];

function release(): void {
  isPressed = false;
  const actions = waiting;
  waiting = [];
  for (const action of actions) action();
}

// A select's menu swallows the release of the press that opens it.
addEventListener(
  'mousedown',
  ({ button, target }) => (isPressed = button === 0 && !(target instanceof HTMLSelectElement)),
  true,
);
for (const type of ['mouseup', 'dragend', 'keydown']) addEventListener(type, release, true);

/**
 * Runs `action` now or, during a press, just before its click.
 * What moves the page between a press and its release takes the control from under the pointer, and the click is lost.
 */
export function outsidePress(action: () => void): void {
  if (isPressed) waiting.push(action);
  else action();
}
