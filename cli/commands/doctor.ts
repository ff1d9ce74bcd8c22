import { counted } from '../../core/text/format';
import { builtInNames } from '../../workers/catalogue';
import { defineCommand } from '../command';
import { AlreadyPrinted, jsonOption, print, table } from '../output';
import { workerOptions } from './worker';

const MARKS = { ok: 'ok', warn: 'warn', fail: 'FAIL' };

export const doctorCommand = defineCommand({
  name: 'doctor',
  summary:
    'Check versions, connections, rights and disk. It takes the settings of a run, and checks those it is given.',
  operands: { '[pipeline]': 'also say which of its settings are missing' },
  examples: [
    'centric doctor',
    'centric doctor shop.yaml --source postgres://localhost/shop --search http://localhost:9200',
  ],
  options: workerOptions.extend(jsonOption),
  pipelines: (operand) => (operand === undefined ? builtInNames() : [operand]),
  async action({ options, pipelines, settings, signal }) {
    const { examine } = await import('../doctor/examine');
    const checks = await examine({ pipelines, settings, options: { ...options, signal } });
    signal.throwIfAborted();
    const rows = checks.map(({ level, subject, text, nextStep = '' }) => [
      MARKS[level],
      subject,
      `${text} ${nextStep}`,
    ]);
    print(options.json ? JSON.stringify(checks) : table(rows));
    const failed = checks.filter(({ level }) => level === 'fail').length;
    if (failed) throw new AlreadyPrinted(`${counted(failed, 'check')} failed.`, 'Each names its next step.');
  },
});
