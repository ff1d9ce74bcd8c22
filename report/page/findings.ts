import { byKey } from '../../core/collections';
import { clip, counted, figure } from '../../core/text/format';
import type { PageFigures } from '../figures';
import { bar, chip, markup, type Content, type Html } from './html';

const TOPICS = 30;
const VALUES = 5;
const REJECTS = 20;

function topic(name: string, times: number, { warningValues, showsValues }: PageFigures): Html {
  const values = Object.entries(warningValues[name] ?? {}).sort(byKey(([, amount]) => -amount));
  const commonest = values.slice(0, VALUES);
  const listed = commonest.map(([value, amount]) => chip(clip(value, 80), `×${figure(amount)}`));
  return markup`<tr><th scope="row">${clip(name, 120)}</th><td class="number">${figure(times)}</td>
    <td class="share">${bar(
      times,
      commonest.map(([, amount], rank) => [amount, `rank${rank}`]),
    )}</td>
    <td class="wide quiet">${showsValues && listed}${
      !showsValues
        ? counted(values.length, 'value')
        : values.length > VALUES && `and ${figure(values.length - VALUES)} more`
    }</td></tr>`;
}

function rejects({ rejects: summary, rejected, showsValues }: PageFigures): Content {
  if (!summary) return markup`<p class="quiet">Nothing was rejected.</p>`;
  const rows = rejected
    .slice(0, REJECTS)
    .map(
      ({ id, reason }) =>
        markup`<tr><td><code>${clip(id, 80)}</code></td><td class="wide">${clip(reason, 300)}</td></tr>`,
    );
  return markup`<p><b class="alert">${figure(summary.count)} rejected.</b> Each is listed in <code>${summary.file}</code></p>
    ${showsValues && markup`<div class="scrolls"><table class="rejects">${rows}</table></div>`}`;
}

/** Rejects, and warnings such as unknown terms. */
export function findings(figures: PageFigures): Html {
  const topics = Object.entries(figures.warnings).sort(byKey(([, times]) => -times));
  const table = markup`<div class="scrolls"><table>
    <thead><tr><th>Warning</th><th class="number">Times</th><th class="share" colspan="2">Commonest values</th></tr></thead>
    <tbody>${topics.slice(0, TOPICS).map(([name, times]) => topic(name, times, figures))}</tbody></table></div>`;
  return markup`<div class="card findings">${topics.length ? table : markup`<p class="quiet">There were no warnings.</p>`}
    ${topics.length > TOPICS && markup`<p class="quiet">${figure(topics.length - TOPICS)} more in the JSON beside this page.</p>`}
    ${rejects(figures)}</div>`;
}
