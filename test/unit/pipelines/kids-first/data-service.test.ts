import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { parse } from 'csv-parse/sync';
import {
  DCF_HOST,
  GEN3_HOST,
  generateStudies,
  writeReference,
  writeTables,
  type StudyData,
} from '../../../../dev/demo';
import { byTable, columnsOf } from '../../../../dev/demo/tables';
import { compile } from '../../../../core/pipeline/compile';
import { conceal } from '../../../../core/settings/secrets';
import { createContext, parts, processor, eachPartition } from '../../../../index';
import { loadTable } from '../../../../toolkit';
import { download } from '../../../../pipelines/kids-first/download/download';
import kidsFirst from '../../../../pipelines/kids-first/pipeline';
import { studies } from '../../../../pipelines/kids-first/studies';
import { dataServiceOf, indexdOf } from '../../../support/fake-data-service';
import { fakeWeb } from '../../../support/fake-web';
import {
  documentsIn,
  inProcess,
  ROOT,
  SHARED_DATA,
  tempFolder,
  textsIn,
  withSharedData,
} from '../../../support/workspace';

jest.setTimeout(120_000);

const hosts = { gen3Host: GEN3_HOST, dcfHost: DCF_HOST };
const reference = tempFolder();
const data = generateStudies(['SD_ONE00001', 'SD_HIDDEN01'].map((studyId) => ({ seed: 1, studyId, families: 25 })));
data.tables.study[1].visible = false;
data.indexd[0].size = 9007199254740993n;
beforeAll(() => writeReference(reference));

async function release(settings) {
  const out = tempFolder();
  await inProcess(kidsFirst, undefined, { ...hosts, reference, release: 'r1', out, ...settings });
  return out;
}

async function folderOf(tables: StudyData) {
  const folder = tempFolder();
  await writeTables(tables, folder);
  return folder;
}

describe('generated studies', () => {
  let fromFolder: string;
  beforeAll(async () => (fromFolder = await release({ source: await folderOf(data) })));

  test('the data service gives the bytes that the folder gives', async () => {
    const service = await fakeWeb(dataServiceOf(data, { maxLimit: 7, ...hosts }));
    const texts = textsIn(await release({ source: service.url, sourceToken: 't0ken' }));
    expect(texts).toEqual(textsIn(fromFolder));
    expect(Object.values(texts).join()).toContain('"size":9007199254740993');

    const later = service.requests.filter(({ url }) => url.searchParams.has('after'));
    expect(later.length).toBeGreaterThan(20);
    for (const { url, headers } of later) {
      expect(Object.fromEntries(url.searchParams)).toMatchObject({ limit: '1000', visible: 'true' });
      expect(url.searchParams.get('study_id')).toBe('SD_ONE00001');
      expect(headers.authorization).toBe('Bearer t0ken');
    }
  });

  test('an indexd service stands in for the export, and hears of no hidden file', async () => {
    const indexd = await fakeWeb(indexdOf(data.indexd));
    const out = await release({ source: await folderOf({ ...data, indexd: [] }), indexd: `${indexd.url}/index/` });
    expect(textsIn(out)).toEqual(textsIn(fromFolder));
    expect(indexd.requests.map(({ url }) => url.pathname)).toEqual(['/index/bulk/documents']);
    const hidden = data.tables.genomic_file.filter(({ visible }) => !visible);
    expect(hidden.length).toBeGreaterThan(0);
    for (const { latest_did } of hidden) expect(indexd.requests[0].body).not.toContain(latest_did);
  });

  test('authz gives the acl, from an export, from indexd and from the data service', async () => {
    const asPath = (code) => (code === '*' ? '/open' : `/programs/${code}`);
    const indexd = data.indexd.map((record, at) => ({
      ...record,
      acl: at % 2 ? [] : ['*'],
      authz: record.acl.map(asPath),
    }));
    const source = await folderOf({ ...data, indexd });
    const sources = [
      { source },
      { source, indexd: (await fakeWeb(indexdOf(indexd))).url },
      { source: (await fakeWeb(dataServiceOf({ ...data, indexd }, hosts))).url },
    ];
    for (const settings of sources) expect(textsIn(await release(settings))).toEqual(textsIn(fromFolder));
  });

  test.each([
    ['no reply', () => new Promise<never>(() => undefined), { requestTimeoutSeconds: 0.2 }],
    ["a gateway's timeout", () => ({ status: 504 }), {}],
  ])('%s names --source-page-size', async (_, handle, settings) => {
    await expect(release({ source: (await fakeWeb(handle)).url, ...settings })).rejects.toMatchObject({
      kind: 'transient',
      nextStep: expect.stringContaining('lower --source-page-size'),
    });
  });

  test('--source-page-size holds for every page', async () => {
    const handle = dataServiceOf(data, hosts);
    const isSmall = ({ url }) => url.pathname.startsWith('/studies/') || url.searchParams.get('limit') === '50';
    const { url } = await fakeWeb((request) => (isSmall(request) ? handle(request) : { status: 504 }));
    expect(textsIn(await release({ source: url, sourcePageSize: 50 }))).toEqual(textsIn(fromFolder));
  });

  test('a file that indexd lacks is deleted by reading the service, as the docs warn, and kept by other sources', async () => {
    const [{ kf_id, latest_did }] = documentsIn(fromFolder, 'file_centric').filter(
      (file) => file.repository === 'gen3',
    );
    const lacking = { tables: { ...data.tables }, indexd: data.indexd.filter(({ did }) => did !== latest_did) };
    const filesFrom = async (source) =>
      documentsIn(await release({ source }), 'file_centric').map((file) => file.kf_id);
    expect(await filesFrom(await folderOf(lacking))).toContain(kf_id);
    expect(await filesFrom((await fakeWeb(dataServiceOf(lacking, hosts))).url)).not.toContain(kf_id);
    expect(readFileSync(join(ROOT, 'docs/pipelines/kids-first.md'), 'utf8')).toMatch(
      /can delete rows.*Prefer its database/s,
    );
  });

  test('a dcf file takes its acl from the DCF, and one that the DCF lacks is closed and reported', async () => {
    const before = documentsIn(fromFolder, 'file_centric');
    const [lost, open, ...others] = before.filter(({ repository }) => repository === 'dcf');
    const record = (file, acl) => ({ did: file.external_id, file_name: 'other', size: 1, urls: [], acl });
    const byAuthz = (file) => ({ ...record(file, []), authz: ['/programs/phs9.c9'] });
    const dcf = await fakeWeb(indexdOf([record(open, ['*']), ...others.map(byAuthz)]));
    const isDcf = ({ urls }) => urls[0].includes(DCF_HOST);
    const indexd = data.indexd.map((ours) => (isDcf(ours) ? { ...ours, authz: ['/programs/ours'] } : ours));
    const service = await fakeWeb(dataServiceOf({ ...data, indexd }, hosts));
    const [home, out] = [tempFolder(), tempFolder()];
    const context = createContext({ home });
    const settings = { ...hosts, reference, out, source: service.url, sourceToken: 't0ken', dcfIndexd: dcf.url };
    await kidsFirst(undefined, context, settings).finally(() => context.close());

    const aclOf = (file) => (file === lost ? [] : file === open ? ['open_access'] : ['phs9.c9']);
    expect(lost.acl).not.toEqual([]);
    expect(documentsIn(out, 'file_centric')).toEqual(
      before.map((file) => (file.repository === 'dcf' ? { ...file, acl: aclOf(file) } : file)),
    );
    expect(Object.values(textsIn(home)).join()).toContain(`given an empty acl","${lost.kf_id}",1]`);
    expect(dcf.requests.map(({ headers }) => headers.authorization)).toEqual([undefined]);
  });
});

describe('download', () => {
  const files = download.andThen(
    processor({
      name: 'files',
      inject: () =>
        parts({
          async source({ partitions }, task) {
            const built = await Promise.all(eachPartition(partitions).map((partition) => task.read(partition)));
            const rows = await loadTable(
              task,
              built.flatMap(({ tables }) => tables.files),
            );
            return rows.select('kf_id', 'file_name', 'acl').toArray();
          },
          output: ({ items }) => items,
        }),
    }),
  );
  const downloading = (id, settings) => inProcess(files, id, { ...hosts, reference, ...settings });

  test('asks indexd in batches, and the DCF nothing when no file is there', async () => {
    const large = generateStudies([{ seed: 2, studyId: 'SD_LARGE001', families: 120 }]);
    const [indexd, dcf] = [await fakeWeb(indexdOf(large.indexd)), await fakeWeb(indexdOf([]))];
    const source = await folderOf({ ...large, indexd: [] });
    const found = await downloading('SD_LARGE001', { source, indexd: indexd.url, dcfIndexd: dcf.url, dcfHost: 'none' });
    expect(indexd.requests.length).toBeGreaterThan(1);
    expect(found.length).toBeGreaterThan(300);
    expect(found.filter(({ file_name }) => !file_name)).toEqual([]);
    expect(dcf.requests).toEqual([]);
  });

  test.each(['SD_HIDDEN01', 'SD_X/../../participants?visible=false#\r\nX-Id: 1'])(
    'refuses the study %j',
    async (id) => {
      const service = await fakeWeb(dataServiceOf(data));
      await expect(downloading(id, { source: service.url })).rejects.toThrow(/is hidden, or is not in the source/);
      expect(service.requests.map(({ url }) => url.pathname)).toContain(`/studies/${encodeURIComponent(id)}`);
      const asked = new Set(service.requests.map(({ url }) => url.searchParams.get('study_id')));
      expect(asked).toEqual(new Set([null, id]));
    },
  );

  test('--dcf-indexd needs --dcf-host', async () => {
    const { url } = await fakeWeb(indexdOf([]));
    const settings = { source: tempFolder(), dcfIndexd: url, dcfHost: undefined };
    await expect(downloading('SD_ONE00001', settings)).rejects.toThrow('--dcf-indexd needs --dcf-host');
  });
});

test('lists the visible studies of a service that a proxy serves below a path, and that ignores `visible`', async () => {
  const handle = dataServiceOf(data, { maxLimit: 1 });
  const { url, requests } = await fakeWeb((request) => {
    if (!request.url.pathname.startsWith('/kf/')) return { status: 404 };
    return handle({ ...request, url: new URL(request.url.href.replace('/kf/', '/').replace('visible=', 'other=')) });
  });
  expect(await inProcess(studies, undefined, { source: `${url}/kf` })).toEqual(['SD_ONE00001']);
  expect(requests).toHaveLength(3);
});

test('no token travels through Temporal', () => {
  const tokens = { sourceToken: 'a', indexdToken: 'b', dcfIndexdToken: 'c' };
  expect(Object.values(conceal(tokens, compile(kidsFirst.tree)))).toEqual(['***', '***', '***']);
});

withSharedData('the sample', () => {
  const folder = join(SHARED_DATA, 'kids-first');
  const read = (name: string) => gunzipSync(readFileSync(join(folder, 'sample', `${name}.gz`))).toString();
  const types = {
    boolean: (text) => text === 't',
    integer: Number,
    float8: Number,
    bigint: BigInt,
    'text[]': (text) => text.slice(1, -1).split(',').filter(Boolean),
  };

  test('the data service gives the bytes that the folder gives', async () => {
    const tables = byTable((table) => {
      const typeOf = Object.fromEntries(columnsOf(table).map(({ name, type }) => [name, types[type] ?? String]));
      const cast = (text, { header, column, quoting }) =>
        header ? text : text || quoting ? typeOf[column](text) : null;
      return parse(read(`${table}.csv`), { columns: true, cast });
    });
    const indexd = read('indexd.ndjson')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const service = await fakeWeb(dataServiceOf({ tables, indexd }, hosts));
    const settings = { reference: join(folder, 'reference') };
    const out = await release({ ...settings, source: service.url });
    expect(documentsIn(out, 'study_centric')).toHaveLength(2);
    expect(textsIn(out)).toEqual(textsIn(await release({ ...settings, source: join(folder, 'sample') })));
  });
});
