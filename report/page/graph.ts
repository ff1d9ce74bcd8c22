import { clip, figure } from '../../core/text/format';
import type { Plan, ProcessorPlan } from '../../core/pipeline/plan';
import type { PageFigures } from '../figures';
import { markup, type Content, type Html } from './html';

const NODE_HEIGHT = 46;
const GAP = { x: 26, y: 12 };
const FRAME = { x: 12, y: 26 };
const CHARACTER_WIDTH = 6.9;
/** A wider graph scrolls, rather than shrinking until it cannot be read. */
const WIDEST_FITTED = 1400;

type Point = readonly [x: number, y: number];

interface Drawn {
  readonly shapes: Content;
  readonly inlets: readonly Point[];
  readonly outlets: readonly Point[];
}

interface Box {
  readonly width: number;
  readonly height: number;
  /** Draws the box with its left edge at `x` and its middle at `y`. */
  draw(x: number, y: number): Drawn;
}

const sum = (amounts: readonly number[]): number => amounts.reduce((a, b) => a + b, 0);

function edge([x1, y1]: Point, [x2, y2]: Point): Html {
  const [start, bend] = [x2 - GAP.x, x2 - GAP.x / 2];
  return markup`<path class="edge" d="M${x1} ${y1}H${start}C${bend} ${y1} ${bend} ${y2} ${x2 - 3} ${y2}H${x2}m-4-3l4 3l-4 3"/>`;
}

function node({ id, name }: ProcessorPlan, { processors }: PageFigures): Box {
  const ran = processors.find(({ processor }) => processor === id);
  const label = clip(name, 28);
  const note = !ran ? 'did not run' : ran.written ? `${figure(ran.written)} out` : '';
  const width = Math.max(label.length, note.length) * CHARACTER_WIDTH + 22;
  return {
    width,
    height: NODE_HEIGHT,
    draw: (x, y) => ({
      shapes: markup`<g class="${ran ? 'node' : 'node idle'}">
        <rect x="${x}" y="${y - NODE_HEIGHT / 2}" width="${width}" height="${NODE_HEIGHT}" rx="8"/>
        <text x="${x + width / 2}" y="${y + (note ? -3 : 4)}">${label}</text>
        <text class="note" x="${x + width / 2}" y="${y + 13}">${note}</text></g>`,
      inlets: [[x, y]],
      outlets: [[x + width, y]],
    }),
  };
}

function row(boxes: readonly Box[]): Box {
  return {
    width: sum(boxes.map(({ width }) => width + GAP.x)) - GAP.x,
    height: Math.max(0, ...boxes.map(({ height }) => height)),
    draw(x, y) {
      const drawn = boxes.map((box, at) => box.draw(x + sum(boxes.slice(0, at).map(({ width }) => width + GAP.x)), y));
      const edges = drawn.map(({ outlets }, at) =>
        outlets.map((from) => drawn[at + 1]?.inlets.map((to) => edge(from, to))),
      );
      const shapes = [drawn.map((one) => one.shapes), edges];
      return { shapes, inlets: drawn[0]?.inlets ?? [], outlets: drawn.at(-1)?.outlets ?? [] };
    },
  };
}

function column(boxes: readonly Box[]): Box {
  const height = sum(boxes.map((box) => box.height + GAP.y)) - GAP.y;
  return {
    width: Math.max(0, ...boxes.map(({ width }) => width)),
    height,
    draw(x, y) {
      const above = (at: number): number => sum(boxes.slice(0, at).map((box) => box.height + GAP.y));
      const drawn = boxes.map((box, at) => box.draw(x, y - height / 2 + above(at) + box.height / 2));
      return {
        shapes: drawn.map(({ shapes }) => shapes),
        inlets: drawn.flatMap(({ inlets }) => inlets),
        outlets: drawn.flatMap(({ outlets }) => outlets),
      };
    },
  };
}

function framed(label: string, inner: Box): Box {
  const [width, height] = [inner.width + 2 * FRAME.x, inner.height + 2 * FRAME.y];
  return {
    width,
    height,
    draw(x, y) {
      const drawn = inner.draw(x + FRAME.x, y);
      const top = y - height / 2;
      const frame = markup`<rect class="frame" x="${x}" y="${top}" width="${width}" height="${height}" rx="12"/>
        <text class="note" x="${x + FRAME.x}" y="${top + 18}">${label}</text>`;
      return { ...drawn, shapes: [frame, drawn.shapes] };
    },
  };
}

function boxOf(plan: Plan, figures: PageFigures): Box {
  const boxes = (...plans: readonly Plan[]): Box[] => plans.map((inner) => boxOf(inner, figures));
  switch (plan.kind) {
    case 'processor':
      return node(plan, figures);
    case 'sequence':
      return row(boxes(...plan.steps));
    case 'parallel':
      return column(boxes(...plan.branches));
    case 'for-each':
      return framed(`for each ${plan.name}`, boxOf(plan.body, figures));
    case 'when':
      return row([boxOf(plan.test, figures), framed('one of', column(boxes(plan.yes, plan.no)))]);
  }
}

/** The plan, from left to right. */
export function graph(plan: Plan, figures: PageFigures): Html {
  const box = boxOf(plan, figures);
  const [width, height] = [box.width + 2, box.height + 2];
  return markup`<div class="scrolls"><svg class="${width > WIDEST_FITTED ? 'graph' : 'graph fitted'}" role="img"
    aria-label="The pipeline as a graph" width="${width}" viewBox="0 0 ${width} ${height}">
    ${box.draw(1, height / 2).shapes}</svg></div>`;
}
