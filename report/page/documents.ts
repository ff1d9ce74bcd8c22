import { byteSize, clip, counted, figure } from '../../core/text/format';
import { CHANGES, STEPS_A_DOUBLING, type DocumentChanges, type Sizes, type TypeFigures } from '../figures';
import { bar, markup, type Html } from './html';

const CHART_HEIGHT = 64;
const FEWEST_STEPS = 16;

const sizeAt = (step: number): string => byteSize(2 ** (step / STEPS_A_DOUBLING));

function histogram({ steps, median, p95, largest }: Sizes): Html {
  const [lowest, highest] = [steps[0]?.step ?? 0, steps.at(-1)?.step ?? 0];
  const margin = Math.max(0, Math.ceil((FEWEST_STEPS - (highest - lowest + 1)) / 2));
  const [first, end] = [Math.max(0, lowest - margin), highest + margin + 1];
  const width = 100 / (end - first);
  const most = Math.max(...steps.map(({ documents }) => documents));
  const columns = steps.map(({ step, documents }) => {
    const height = Math.max(2, (CHART_HEIGHT * documents) / most);
    return markup`<rect x="${(step - first + 0.08) * width}%" y="${CHART_HEIGHT - height}" width="${width * 0.84}%"
      height="${height}" rx="1.5"><title>${sizeAt(step)} to ${sizeAt(step + 1)}: ${figure(documents)}</title></rect>`;
  });
  return markup`<h4>Document sizes</h4>
    <svg class="histogram" height="${CHART_HEIGHT}" role="img" aria-label="Documents by size, on a logarithmic scale">${columns}</svg>
    <div class="ends"><span>${sizeAt(first)}</span><span>${sizeAt((first + end) / 2)}</span><span>${sizeAt(end)}</span></div>
    <p class="facts"><span>median <b>${byteSize(median)}</b></span><span>95% up to <b>${byteSize(p95)}</b></span>
      <span>largest <b>${byteSize(largest)}</b></span></p>`;
}

function changed(changes: DocumentChanges, documents: number): Html {
  const { since, uncompared } = changes;
  const [latest] = since;
  const others = since.length > 1 ? ` and ${counted(since.length - 1, 'earlier release')}` : '';
  const same = documents - changes.added.count - changes.changed.count - uncompared;
  const kinds = [...CHANGES.map((kind) => [changes[kind].count, kind] as const), [same, 'unchanged'] as const];
  const ids = CHANGES.map((kind) => {
    const { count, ids } = changes[kind];
    const more = count > ids.length && ` and ${figure(count - ids.length)} more`;
    return (
      ids.length > 0 && markup`<p><b>${kind}</b> ${ids.map((id) => markup`<code>${clip(id, 60)}</code> `)}${more}</p>`
    );
  });
  return markup`<h4>${latest === undefined ? 'First release in this store' : `Since ${latest}${others}`}</h4>
    ${bar(documents + changes.removed.count, kinds)}
    <p class="facts">${kinds.map(
      ([count, kind]) => count > 0 && markup`<span><i class="${kind}"></i><b>${figure(count)}</b> ${kind}</span>`,
    )}</p>
    ${uncompared > 0 && markup`<p class="quiet">${figure(uncompared)} not compared: the earlier manifest was pruned.</p>`}
    ${ids.some(Boolean) && markup`<details class="ids"><summary>Ids</summary>${ids}</details>`}`;
}

/** How many documents of a type there are, what changed, and how large they are. */
export function typeCard({ type, scopes, documents, changes, sizes }: TypeFigures): Html {
  const notes = [byteSize(sizes?.total ?? 0), ...(scopes > 1 ? [counted(scopes, 'scope')] : [])];
  return markup`<article class="card"><h3>${type}</h3>
    <p class="total"><b>${figure(documents)}</b> ${documents === 1 ? 'document' : 'documents'} · ${notes.join(' · ')}</p>
    ${changed(changes, documents)}${sizes && histogram(sizes)}</article>`;
}
