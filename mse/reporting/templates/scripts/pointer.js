// What the pointer does over a panel that svg.py has drawn.

const REACH = 40; // pixels from a point, beyond which nothing is shown
const tip = document.body.appendChild(element("div", { id: "tip", role: "tooltip", hidden: true }));

/** `onClick` gets the panel, and a function that gives a point's distance from the click in x and in y. */
function followPointer(svg, frame, onClick) {
  function distanceFrom(event) {
    const at = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    return (x, y) => [Math.abs(frame.x(x) - at.x), Math.abs(frame.y(y) - at.y)];
  }
  function showTip(event) {
    const [{ x, y, words, along }, distance] = [frame.panel.hover, distanceFrom(event)];
    const gaps = x.map((_, i) => {
      const [dx, dy] = distance(x[i], y[i]);
      return { x: dx, y: dy, both: Math.hypot(dx, dy) }[along];
    });
    const nearest = $min(
      $range(x.length).filter((i) => gaps[i] <= REACH),
      { key: (i) => gaps[i], default: null },
    );
    tip.hidden = nearest === null;
    if (tip.hidden) return;
    tip.textContent = words(nearest);
    const point = new DOMPoint(frame.x(x[nearest]), frame.y(y[nearest])).matrixTransform(svg.getScreenCTM());
    const { clientWidth, clientHeight } = document.documentElement;
    const fitsBelow = point.y + 10 + tip.offsetHeight <= clientHeight;
    tip.style.left = `${scrollX + Math.max(Math.min(point.x + 10, clientWidth - tip.offsetWidth), 0)}px`;
    tip.style.top = `${scrollY + (fitsBelow ? point.y + 10 : point.y - 10 - tip.offsetHeight)}px`;
  }
  svg.onpointermove = svg.onpointerdown = showTip;
  svg.onpointerleave = (event) => (tip.hidden = event.pointerType !== "touch" || tip.hidden);
  svg.onclick = (event) => event.pointerType !== "touch" && onClick?.(frame.panel, distanceFrom(event));
}

addEventListener("pointerdown", () => (tip.hidden = true), { capture: true }); // a touch elsewhere
