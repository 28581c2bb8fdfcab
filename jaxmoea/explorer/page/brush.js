// Dragging along an axis, and the round limits that it gives.
// In pixels: a shorter drag is a click; a limit snaps to a tick or a value so near; an end is grabbed from so far.
const CLICK = 4,
  SNAP = 4,
  GRAB = 8;
const TICKS = 6,
  FEW_VALUES = 30;

// The least of 1, 2 and 5 times a power of ten that is at least so large.
function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

const multiple = (step, n) => Number((step * n).toPrecision(15));

function ticks(c) {
  const [low, high] = axisRange(c),
    step = Math.max(roundStep((high - low) / (TICKS + 2)), isWhole(c) ? 1 : 0);
  const found = Array.from({ length: TICKS + 3 }, (_, i) => multiple(step, Math.ceil(low / step) + i));
  return [...new Set(found)].filter((tick) => low <= tick && tick <= high);
}

// The limit that was meant by pointing at this value, where a pixel spans `perPixel`.
function snapped(c, value, perPixel) {
  const distance = (other) => Math.abs(other - value);
  const own = distinctValues(c).length <= FEW_VALUES ? distinctValues(c) : extent(c);
  for (const marks of [own, ticks(c)]) {
    const [nearest] = marks
      .filter((mark) => distance(mark) <= SNAP * perPixel)
      .sort((a, b) => distance(a) - distance(b));
    if (nearest !== undefined) return nearest;
  }
  const step = Math.max(roundStep(perPixel / 2), isWhole(c) ? 1 : 0);
  return multiple(step, Math.round(value / step));
}

const snappedRange = (c, ends, perPixel) => ends.map((value) => snapped(c, value, perPixel)).sort((a, b) => a - b);

// A drag makes a range, or with Shift another one. It moves a range or an end that it starts on. A click clears.
function startBrush(down, c, showBrush) {
  if (down.button) return;
  const track = down.currentTarget,
    [low, high] = axisRange(c),
    perPixel = (high - low) / track.clientHeight;
  const clamped = (value) => Math.min(high, Math.max(low, value));
  const valueAt = ({ clientY }) => clamped(high - (clientY - track.getBoundingClientRect().top) * perPixel);
  const before = rangesOf(c),
    from = valueAt(down);
  const ends = (range) => [clamped(range[0] ?? low), clamped(range[1] ?? high)];
  const held = before.find(
    (range) => ends(range)[0] - GRAB * perPixel <= from && from <= ends(range)[1] + GRAB * perPixel,
  );
  const kept = held || down.shiftKey ? before.filter((range) => range !== held) : [];

  function draggedTo(to) {
    if (!held) return snappedRange(c, [from, to], perPixel);
    const [bottom, top] = ends(held),
      end = Number(top - from < from - bottom);
    if (Math.abs(ends(held)[end] - from) <= GRAB * perPixel) {
      const range = held.with(end, snapped(c, to, perPixel));
      return range.includes(null) ? range : range.sort((a, b) => a - b);
    }
    const shift = Math.min(high - top, Math.max(low - bottom, to - from));
    return snappedRange(c, [bottom + shift, top + shift], perPixel);
  }

  let isDrag = false;
  followPointer(down, {
    move(event) {
      isDrag ||= Math.abs(event.clientY - down.clientY) >= CLICK;
      if (!isDrag) return;
      setRanges(c, [...kept, draggedTo(valueAt(event))]);
      showBrush();
    },
    end(event) {
      if (event.type === "pointercancel") setRanges(c, before);
      else if (!isDrag) setRanges(c, kept);
      filtersChanged();
    },
  });
}
