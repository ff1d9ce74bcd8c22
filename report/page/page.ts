import { createHash } from 'node:crypto';
import { byteSize, duration, figure } from '../../core/text/format';
import type { PageFigures, TypeFigures } from '../figures';
import { typeCard } from './documents';
import { fieldList } from './field-list';
import { findings } from './findings';
import { graph } from './graph';
import { Html, markup, type Content } from './html';
import { STYLE } from './style';
import { periodOf, timeline } from './timeline';

/** The page shows at most about this many fields, of all types together. */
const MAX_FIELDS = 1000;

const section = (title: string, ...content: Content[]): Html => markup`<section><h2>${title}</h2>${content}</section>`;

function headline(figures: PageFigures): Html {
  const { types, counts, warnings, rejects } = figures;
  const total = (of: (type: TypeFigures) => number): number => types.reduce((sum, type) => sum + of(type), 0);
  const differing = total(({ changes }) => changes.added.count + changes.changed.count + changes.removed.count);
  const compared = types.some(({ changes }) => changes.since.length) && !total(({ changes }) => changes.uncompared);
  const output = types.length
    ? [
        ['documents', figure(total(({ documents }) => documents))],
        ['of JSON', byteSize(total(({ sizes }) => sizes?.total ?? 0))],
      ]
    : Object.entries(counts)
        .slice(0, 4)
        .map(([name, amount]) => [name, figure(amount)]);
  const facts = [
    ...output,
    ...(compared ? [['added, changed or removed', figure(differing)]] : []),
    ['from first task to last', duration(periodOf(figures).length / 1000)],
    ['warnings', figure(Object.values(warnings).reduce((a, b) => a + b, 0))],
    ['rejected', figure(rejects?.count ?? 0)],
  ];
  return markup`<dl>${facts.map(([name, value]) => markup`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>`;
}

/** Renders the report as one HTML file that loads nothing and runs no script. */
export function renderPage(figures: PageFigures): string {
  const { pipeline, release, runId, startedAt, state, plan, types, showsValues } = figures;
  const styleHash = createHash('sha256').update(STYLE).digest('base64');
  const policy = `default-src 'none'; style-src 'sha256-${styleHash}'; base-uri 'none'; form-action 'none'`;
  const filled = types.filter(({ documents }) => documents);
  const privacy = showsValues
    ? 'This page shows data values.'
    : 'Data values are left out; --report-values shows them.';
  return markup`<!doctype html><html lang="en"><head><meta charset="utf-8">
    <meta http-equiv="Content-Security-Policy" content="${policy}">
    <meta name="viewport" content="width=device-width, initial-scale=1">
    <title>${pipeline} · ${release}</title><style>${new Html(STYLE)}</style></head>
    <body><main>
      <header><h1>${pipeline} <span>${release}</span> <small class="${state}">${state}</small></h1>
        <p class="quiet">Started ${startedAt.slice(0, 16).replace('T', ' at ')} UTC. ${privacy}</p>
        ${headline(figures)}</header>
      ${section('Pipeline', markup`<div class="card">${plan && graph(plan, figures)}${timeline(figures)}</div>`)}
      ${types.length > 0 && section('Documents', markup`<div class="cards">${types.map(typeCard)}</div>`)}
      ${section('Warnings and rejects', findings(figures))}
      ${
        filled.length > 0 &&
        section(
          'Fields',
          markup`<p class="quiet">Null, an empty text and an empty list are not filled. A nested field is counted among the objects that hold it.</p>`,
          filled.map((type) => fieldList(type, Math.ceil(MAX_FIELDS / filled.length))),
        )
      }
      <footer class="quiet">Written by centric. The same figures are beside this page, in ${runId}.json.</footer>
    </main></body></html>`.text;
}
