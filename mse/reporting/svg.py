"""Draw a panel of a chart as SVG. `drawing.py` draws the same shapes with Matplotlib.

These functions also run in the browser, so they keep to the plain Python that
`browser/translation.py` describes.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from mse.reporting.exhibits import Mark, Panel, Scale, Style

_LETTER = 7.0  # pixels wide, about
_LEVEL_LETTERS, _NAME_LETTERS = 22, 34  # the most that are shown of a column's name, and of a dot's
_MANY_NAMES = 36  # of so many, only the first is shown
_NAME_RISES = (
    -11,
    12,
    -25,
    26,
    -39,
    40,
)  # pixels from its dot, in the order in which they are tried
_DASHES = {"solid": "none", "dashed": "6 4", "dotted": "2 3", "dashdot": "6 3 2 3"}
_ANCHORS = {"left": ("start", 4), "center": ("middle", 0), "right": ("end", -4)}  # and a shift
_INK = "#1a1a1a"


class Frame(NamedTuple):
    """Where a panel's plotting area lies in its picture, in pixels from the top left."""

    panel: Panel
    left: float
    right: float
    top: float
    bottom: float

    def x(self, value: float) -> float:
        scale = self.panel.x
        return self.left + (self.right - self.left) * (value - scale.low) / (scale.high - scale.low)

    def y(self, value: float) -> float:
        scale = self.panel.y
        return self.bottom - (self.bottom - self.top) * (value - scale.low) / (
            scale.high - scale.low
        )


class Element(NamedTuple):
    """A part of a page. A string among its children is always text, and never markup."""

    tag: str
    attributes: dict[str, Any]  # a function gives its value only in the browser
    children: Sequence["Element | str"] = ()
    frame: Frame | None = None  # of a whole panel, for the pointer to find its points by


def _px(pixels: float) -> str:
    return f"{pixels:.1f}"


def _path(points: Sequence[tuple[float, float]]) -> str:
    return "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in points if math.isfinite(x + y))


def _line(x: float, y: float, x2: float, y2: float) -> Element:
    return Element("line", {"x1": _px(x), "y1": _px(y), "x2": _px(x2), "y2": _px(y2)})


def _text(text: str, x: float, y: float, anchor: str) -> Element:
    return Element(
        "text", {"x": _px(x), "y": _px(y), "dy": "0.35em", "text-anchor": anchor}, [text]
    )


def _box(x: float, y: float, x2: float, y2: float) -> dict[str, Any]:
    left, top = _px(min(x, x2)), _px(min(y, y2))
    return {"x": left, "y": top, "width": _px(abs(x2 - x)), "height": _px(abs(y2 - y))}


def _shortened(name: str, most: int) -> str:
    """Cut the middle of a long name, since a procedure's swept settings are at its end."""
    head = most // 3
    tail = most - head - 1
    return f"{name[:head]}…{name[len(name) - tail :]}" if len(name) > most else name


def tick_step(span: float, count: float) -> float:
    """Return 1, 2 or 5 times the power of ten that cuts a span into about `count` steps."""
    power = 10.0 ** math.floor(math.log10(span / count))
    steps = [power * multiple for multiple in (1, 2, 5, 10)]
    return min(steps, key=lambda step: abs(math.log10(step * count / span)))


def _tick_text(value: float, unit: str) -> str:
    if unit == "%":
        return f"{100 * value:.6g}%"
    if unit == "year":
        return f"{value:.0f}"
    return f"{value / 1e6:,.6g}M" if abs(value) >= 1e6 else f"{value:,.10g}"


def _ticks(scale: Scale, count: float, letters: int) -> list[tuple[float, str]]:
    if scale.levels:
        return [(place, _shortened(level, letters)) for place, level in enumerate(scale.levels)]
    step = max(tick_step(scale.high - scale.low, count), 1 if scale.unit == "year" else 0)
    steps = range(math.ceil(scale.low / step - 1e-9), math.floor(scale.high / step + 1e-9) + 1)
    return [(n * step, _tick_text(n * step, scale.unit)) for n in steps]


def _widest(ticks: list[tuple[float, str]]) -> float:
    return _LETTER * max([0, *(len(text) for _, text in ticks)])


def _names(mark: Mark, frame: Frame) -> list[Element]:
    """Put each name beside its point, where it hides nothing. One with no room is left out."""
    points = [(frame.x(x), frame.y(y), name) for x, y, name in zip(mark.x, mark.y, mark.texts)]
    if len(points) >= _MANY_NAMES:
        points = points[:1]
    taken, parts = [(x - 4, y - 4, x + 4, y + 4) for x, y, _ in points], []

    def is_free(left: float, top: float, right: float, bottom: float) -> bool:
        inside = frame.left <= left and right <= frame.right and frame.top <= top
        overlaps = (left < x2 and x < right and top < y2 and y < bottom for x, y, x2, y2 in taken)
        return inside and bottom <= frame.bottom and not any(overlaps)

    for x, y, name in points:
        text = _shortened(name, _NAME_LETTERS)
        width = _LETTER * len(text)
        corners = [(left, y + rise) for rise in _NAME_RISES for left in (x + 6, x - 6 - width)]
        boxes = [(left, middle - 7, left + width, middle + 7) for left, middle in corners]
        if free := [box for box in boxes if is_free(*box)]:
            taken.append(free[0])
            left, top, right, _ = free[0]
            end, anchor = (left, "start") if left > x else (right, "end")
            leader = Element(
                "g", {"stroke": "#999", "stroke-width": 1}, [_line(x, y, end, top + 7)]
            )
            parts += [leader, _text(text, end, top + 7, anchor)]
    return parts


def _texts(mark: Mark, frame: Frame) -> list[Element]:
    """Leave out any text that is too wide for its column of a grid."""
    room = (frame.right - frame.left) / (len(frame.panel.x.levels) or 1)
    anchor, shift = _ANCHORS[mark.style.align]
    return [
        _text(text, frame.x(x) + shift, frame.y(y), anchor)
        for x, y, text in zip(mark.x, mark.y, mark.texts)
        if 0.8 * _LETTER * len(text) < room
    ]


def _shapes(mark: Mark, frame: Frame) -> list[Element]:
    xs, x2s = ([frame.x(x) for x in row] for row in (mark.x, mark.x2))
    ys, y2s = ([frame.y(y) for y in row] for row in (mark.y, mark.y2))
    if mark.shape == "line":
        return [Element("path", {"d": _path(list(zip(xs, ys)))})]
    if mark.shape == "band":
        return [Element("path", {"d": _path([*zip(xs, ys), *reversed(list(zip(xs, y2s)))])})]
    if mark.shape == "steps":
        lower, upper = (
            [(edge, y) for x, x2, y in zip(xs, x2s, row) for edge in (x, x2)] for row in (ys, y2s)
        )
        outline = _path([*lower, *reversed(upper)])
        return [Element("path", {"d": outline, "shape-rendering": "crispEdges"})]
    if mark.shape == "dots":
        dots = [(x, y) for x, y in zip(xs, ys) if math.isfinite(x + y)]
        radius = _px(mark.style.radius)
        return [Element("circle", {"cx": _px(x), "cy": _px(y), "r": radius}) for x, y in dots]
    corners = list(zip(xs, ys, x2s, y2s))
    if mark.shape == "segments":
        return [_line(*ends) for ends in corners if math.isfinite(sum(ends))]
    fills = mark.fills or ["url(#hatch)" if mark.style.hatch else mark.style.fill for _ in xs]
    boxes = [(_box(*ends), fill) for ends, fill in zip(corners, fills) if math.isfinite(sum(ends))]
    return [Element("rect", box | {"fill": fill}) for box, fill in boxes]


def _hatching(style: Style) -> Element:
    tile = {"id": "hatch", "width": 6, "height": 6, "patternUnits": "userSpaceOnUse"}
    stripes = [
        Element("rect", {"width": width, "height": 6, "fill": fill})
        for width, fill in ((6, style.fill), (1.5, style.hatch))
    ]
    return Element("pattern", tile | {"patternTransform": "rotate(45)"}, stripes)


def _mark_element(mark: Mark, frame: Frame) -> Element:
    style = mark.style
    look: dict[str, Any] = {
        "class": mark.shape,
        "aria-description": mark.name,
        "stroke-linejoin": "round",
    }
    if mark.shape in ("text", "names"):
        halo = {"stroke": style.stroke, "stroke-width": _px(style.width), "paint-order": "stroke"}
        font = {
            "font-size": 10.5 if frame.panel.x.levels else 12,
            "font-weight": 700 if style.bold else 400,
        }
        parts = _texts(mark, frame) if mark.shape == "text" else _names(mark, frame)
        return Element("g", look | halo | font, parts)
    paint = {
        "fill": style.fill,
        "fill-opacity": _px(100 * style.opacity) + "%",
        "stroke": style.stroke,
        "stroke-opacity": _px(100 * style.opacity) + "%",
        "stroke-width": _px(style.width),
        "stroke-dasharray": _DASHES[style.dash],
    }
    parts = [*([_hatching(style)] if style.hatch else []), *_shapes(mark, frame)]
    group = Element("g", look | paint, parts)
    if mark.shape in ("segments", "rectangles"):
        return group
    # An inner picture cuts off what runs out of the frame, but for a dot that lies on its edge.
    area = _box(frame.left - 3, frame.top - 3, frame.right + 3, frame.bottom + 3)
    area["viewBox"] = " ".join(area.values())
    return Element("svg", area, [group])


def panel_element(panel: Panel, name: str, width: float, height: float) -> Element:
    """Draw a panel whose plotting area is `height` pixels high."""
    x_ticks = _ticks(panel.x, width / 90, _LEVEL_LETTERS)
    y_ticks = _ticks(panel.y, height / 45, math.floor(min(0.35 * width, 330) / _LETTER))
    left = max(_widest(y_ticks) + 14, 40)
    has_overhang = any(m.shape == "text" and panel.x.high in m.x for m in panel.marks)
    right = width - max(44 if has_overhang else 14, 0 if panel.x.levels else _widest(x_ticks) / 2)
    frame = Frame(panel, left, right, 10, 10 + height)
    is_slanted = bool(panel.x.levels) and _widest(x_ticks) > (right - left) / len(x_ticks)
    rules, ticks, labels = [], [], []
    for value, text in x_ticks:
        x, y = frame.x(value), frame.bottom + (11 if is_slanted else 15)
        rules += [_line(x, frame.top, x, frame.bottom)] if panel.x.grid else []
        ticks.append(_line(x, frame.bottom, x, frame.bottom + 6))
        labels.append(_text(text, x, y, "end" if is_slanted else "middle"))
        if is_slanted:
            labels[-1].attributes["transform"] = f"rotate(-50 {_px(x)} {_px(y)})"
    for value, text in y_ticks:
        y = frame.y(value)
        rules += [_line(left, y, right, y)] if panel.y.grid else []
        ticks.append(_line(left - 6, y, left, y))
        labels.append(_text(text, left - 9, y, "end"))
    parts = [
        Element("g", {"stroke": "#e6e6e6"}, rules),
        Element("g", {"stroke": _INK}, ticks),
        *labels,
        *(_mark_element(mark, frame) for mark in panel.marks if mark.x),
    ]
    tall = frame.bottom + (20 + 0.77 * _widest(x_ticks) if is_slanted else 24)  # 0.77 is sin(50°)
    attributes = {
        "xmlns": "http://www.w3.org/2000/svg",
        "width": _px(width),
        "height": _px(tall),
        "viewBox": f"0 0 {_px(width)} {_px(tall)}",
        "font-family": "system-ui, sans-serif",
        "font-size": 12,
        "fill": _INK,
        "aria-label": f"{name}: {panel.title}" if panel.title else name,
    }
    return Element("svg", attributes, parts, frame)
