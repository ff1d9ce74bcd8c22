import type { Window } from './lines';

const ERASE_BELOW = '\x1b[J';
const [NO_WRAP, WRAP] = ['\x1b[?7l', '\x1b[?7h'];

type Write = (chunk: string | Uint8Array, ...rest: never[]) => boolean;

export interface Terminal {
  write: Write;
  readonly columns?: number;
  readonly rows?: number;
  hasColors?(): boolean;
}

/**
 * Keeps some lines at the bottom of the terminal, below whatever else is printed. The cursor rests above them, so they
 * can be erased without counting lines, which a resized window would make wrong. The log-update package counts lines,
 * and does not notice what others print.
 */
export class Screen {
  private readonly write: Write;
  private readonly restores: (() => void)[];
  private draw: (window: Window) => readonly string[] = () => [];
  private shown = '';
  private midLine = false;

  /** Until the screen closes, logs and anything else written to `terminal` or `others` appear above its lines. */
  constructor(
    private readonly terminal: Terminal,
    others: readonly Terminal[] = [],
  ) {
    this.write = terminal.write.bind(terminal);
    this.restores = [terminal, ...others].map((stream) => {
      const original = stream.write;
      stream.write = (chunk, ...rest) => {
        this.erase();
        const result = original.call(stream, chunk, ...rest);
        if (chunk.length) this.midLine = !['\n', 10].includes(chunk.at(-1) ?? '');
        this.paint();
        return result;
      };
      return () => (stream.write = original);
    });
  }

  show(draw: Screen['draw']): void {
    this.draw = draw;
    this.paint();
  }

  close(): void {
    this.erase();
    for (const restore of this.restores) restore();
  }

  private erase(): void {
    if (this.shown) this.write(`\r${ERASE_BELOW}`);
    this.shown = '';
  }

  private paint(): void {
    if (this.midLine) return;
    const { columns = 0, rows = 0 } = this.terminal;
    const lines = this.draw({
      columns: columns || 80,
      rows: rows || 24,
      colours: this.terminal.hasColors?.() ?? false,
    });
    const text = lines.map((line) => `\n${line}`).join('');
    if (text === this.shown) return;
    this.write(`\r${ERASE_BELOW}${text && `${NO_WRAP}${text}${WRAP}\x1b[${lines.length}A\r`}`);
    this.shown = text;
  }
}
