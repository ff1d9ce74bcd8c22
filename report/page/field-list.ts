import { byKey, groupBy } from '../../core/collections';
import { byteSize, clip, counted, figure } from '../../core/text/format';
import type { FieldFigures, TypeFigures } from '../figures';
import { bar, chip, markup, percent, type Content, type Html } from './html';

/** A long list shows this many fields, and the rest are folded away. */
const UNFOLDED = 30;

function values({ values: total, distinct, commonest }: FieldFigures): Html {
  if (!total) return markup`<span></span><span></span>`;
  if (distinct === total && total > 1) {
    const example = commonest[0]?.value;
    const such = example !== undefined && markup`, such as <code>${example}</code>`;
    return markup`${bar(total, [])}<span class="quiet">all different${such}</span>`;
  }
  const shares = commonest.map(({ times }, rank) => [times, `rank${rank}`] as const);
  const texts = commonest.map(({ times, value }) => value !== undefined && chip(value, percent(times, total)));
  const percents = distinct > 1 && `: ${commonest.map(({ times }) => percent(times, total)).join(' · ')}`;
  const note = texts.some(Boolean) ? texts : [counted(distinct, 'value'), percents];
  return markup`${bar(total, shares)}<span class="quiet">${note}</span>`;
}

function cells(field: FieldFigures, inside: number): Html {
  const { path, filled, of } = field;
  return markup`<span class="name">${clip(path.at(-1) ?? '', 80)}</span>${bar(of, [[filled, 'filled']])}<span
    class="number">${percent(filled, of)}</span>${
      inside && !field.values ? markup`<span class="quiet">${counted(inside, 'field')} inside</span>` : values(field)
    }`;
}

function tree(all: readonly FieldFigures[], shown: ReadonlySet<FieldFigures>): Content {
  const children = groupBy(all, ({ path }) => JSON.stringify(path.slice(0, -1)));
  const below = (path: readonly string[]): FieldFigures[] => children.get(JSON.stringify(path)) ?? [];
  function list(fields: readonly FieldFigures[]): Content {
    const rows = fields
      .filter((field) => shown.has(field))
      .sort(byKey(({ path }) => Math.sign(below(path).length)))
      .map((field) => {
        const inner = below(field.path);
        return inner.some((one) => shown.has(one))
          ? markup`<details><summary class="field">${cells(field, inner.length)}</summary><div class="inner">${list(inner)}</div></details>`
          : markup`<div class="field">${cells(field, inner.length)}</div>`;
      });
    if (rows.length <= UNFOLDED * 1.5) return rows;
    const rest = rows.slice(UNFOLDED);
    return [
      rows.slice(0, UNFOLDED),
      markup`<details class="more"><summary>${figure(rest.length)} more</summary>${rest}</details>`,
    ];
  }
  return list(below([]));
}

/** Lists the fields of one type. If there are more than `limit`, the outermost are shown. */
export function fieldList({ type, documents: all, kept = 0, sample }: TypeFigures, limit: number): Html {
  const { fields, tooLarge, moreFields } = sample;
  const documents = all - kept;
  const shown = new Set(fields.toSorted(byKey(({ path }) => path.length)).slice(0, limit));
  const notes = [
    sample.documents === documents
      ? `From ${documents === 1 ? 'the one document' : `all ${figure(documents)} documents`}.`
      : `From an evenly spread sample of ${figure(sample.documents)} of ${counted(documents, 'document')} (${byteSize(sample.bytes)}).`,
    kept > 0 && `Another ${figure(kept)} had not changed, and were not built.`,
    tooLarge > 0 && `It passes over ${counted(tooLarge, 'very large document')}.`,
    shown.size < fields.length && `${counted(fields.length - shown.size, 'more field')} in the JSON beside this page.`,
    moreFields && 'Further fields were not counted.',
  ];
  return markup`<article class="card"><h3>${type}</h3><p class="quiet sampled">${notes.filter(Boolean).join(' ')}</p>
    ${
      fields.length > 0 &&
      markup`<div class="scrolls"><div class="fields">
        <div class="field head"><span class="name">Field</span><span>Filled</span><span></span><span>Commonest values</span></div>
        ${tree(fields, shown)}</div></div>`
    }</article>`;
}
