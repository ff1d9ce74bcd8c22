import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { onlyIf } from '../../support/only-if';
import { chromiumPath, numbered, site } from './support';

const OFFLINE = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];
const MARKUP = `</code><img src=x onerror="document.title=1">&amp;`;
const withChromium = onlyIf(chromiumPath, 'Chromium is not installed (apt install chromium).');

withChromium('the report, in the chromium on PATH', () => {
  let browser, page, url;
  const requests = [];
  const complaints = [];

  beforeAll(async () => {
    const document = (n) => ({
      [MARKUP]: MARKUP,
      quarter: n % 4 ? null : n,
      family: { size: n },
      ...numbered(100, () => n),
    });
    const partitions = [{ ...numbered(7, document), [MARKUP]: document(7) }];
    const { summary } = await site()([{ type: 'person', partitions }], { reportValues: true });
    url = pathToFileURL(summary.report).href;
    browser = await chromium.launch({ executablePath: chromiumPath, args: OFFLINE });
    page = await browser.newPage();
    page.on('request', (request) => requests.push(request.url()));
    page.on('console', (message) => complaints.push(message.text()));
    await page.goto(url);
  });
  afterAll(() => browser?.close());

  const field = (name) => page.locator('.field', { has: page.getByText(name, { exact: true }) });

  test('loads nothing else, and its policy lets no script run', async () => {
    expect({ requests, complaints }).toEqual({ requests: [url], complaints: [] });
    await page.evaluate(
      `document.body.append(Object.assign(document.createElement('script'), { text: 'document.title = 1' }))`,
    );
    expect(await page.title()).toBe('in-process · r1');
  });

  test('shows markup in a value, a field name and an id as text', async () => {
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.getByText(MARKUP, { exact: true }).count()).toBe(3);
  });

  test('draws the plan from left to right, and bars to scale', async () => {
    const nodes = await page.locator('.node').all();
    const lefts = await Promise.all(nodes.map(async (node) => (await node.boundingBox()).x));
    expect(await page.locator('.node text:not(.note)').allTextContents()).toEqual([
      'studies',
      'build',
      'index',
      'publish',
    ]);
    expect(lefts).toEqual(lefts.toSorted((a, b) => a - b));
    const [whole, part] = await Promise.all(
      ['.bar', '.filled'].map((which) => field('quarter').locator(which).first().boundingBox()),
    );
    expect(part.width / whole.width).toBeCloseTo(0.25);
  });

  test('folds nested fields and long lists away', async () => {
    expect([await field('size').isVisible(), await field('d99').isVisible()]).toEqual([false, false]);
    await page.locator('.more > summary').click();
    expect([await field('size').isVisible(), await field('d99').isVisible()]).toEqual([false, true]);
    await field('family').click();
    expect(await field('size').isVisible()).toBe(true);
  });

  test('has a dark form, and fits a phone', async () => {
    const background = () => page.evaluate('getComputedStyle(document.body).backgroundColor');
    const light = await background();
    await page.emulateMedia({ colorScheme: 'dark' });
    expect(await background()).not.toBe(light);
    await page.setViewportSize({ width: 380, height: 700 });
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(380);
  });
});
