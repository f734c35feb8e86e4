import type uPlot from '../vendor/uplot.js';

/** A finger wobbles, so anything shorter is a tap. */
const SHORTEST_DRAG_PX = 20;

/** uPlot knows only the mouse. This makes a tap read the values, and a sideways drag select a range. */
export function followTouch(plot: uPlot): void {
  const { over } = plot;
  let anchor: number | undefined;

  function follow(event: PointerEvent, isLast: boolean): void {
    if (event.pointerType === 'mouse' || !event.isPrimary) return;
    const box = over.getBoundingClientRect();
    const left = Math.max(0, Math.min(box.width, event.clientX - box.left));
    if (event.type === 'pointerdown') anchor = left;
    if (anchor === undefined) return;
    const width = Math.abs(left - anchor);
    const isDrag = width >= SHORTEST_DRAG_PX;
    plot.setCursor(isDrag ? { left: -10, top: -10 } : { left, top: event.clientY - box.top });
    plot.setSelect({ left: Math.min(left, anchor), top: 0, width: isDrag ? width : 0, height: box.height }, isLast);
    if (isLast) anchor = undefined;
  }

  over.addEventListener('pointerdown', (event) => follow(event, false));
  over.addEventListener('pointermove', (event) => follow(event, false));
  over.addEventListener('pointerup', (event) => follow(event, true));
  // The browser has taken the gesture for a scroll or a pinch.
  over.addEventListener('pointercancel', () => {
    anchor = undefined;
    plot.setCursor({ left: -10, top: -10 });
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
  });
}
