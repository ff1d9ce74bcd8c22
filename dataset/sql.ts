import type { DuckDBValue } from '@duckdb/node-api';

type SqlPiece = string | { readonly value: DuckDBValue };

// `Sql` is public, and these two let `SqlGap` work on its pieces without adding members to it.
let piecesOf: (query: Sql) => readonly SqlPiece[];
let fromPieces: (pieces: readonly SqlPiece[]) => Sql;

/** A piece of DuckDB SQL whose values travel beside its text, so that no value can become code. */
export class Sql {
  static {
    piecesOf = ({ pieces }) => pieces;
    fromPieces = (pieces) => new Sql(pieces);
  }

  private constructor(private readonly pieces: readonly SqlPiece[]) {}

  /** Makes SQL of text that the program itself wrote. Never pass it a name or a value from outside. */
  static raw(text: string): Sql {
    return new Sql([text]);
  }

  static identifier(name: string): Sql {
    return Sql.raw(`"${name.replaceAll('"', '""')}"`);
  }

  static value(value: DuckDBValue): Sql {
    return new Sql([{ value }]);
  }

  static join(items: readonly Sql[], separator = ', '): Sql {
    // Adjacent texts are merged into one piece, or a deep query would copy thousands of pieces at every level.
    const pieces: SqlPiece[] = [];
    function add(piece: SqlPiece): void {
      const last = pieces.at(-1);
      if (typeof last === 'string' && typeof piece === 'string') pieces[pieces.length - 1] = last + piece;
      else pieces.push(piece);
    }
    for (const [position, item] of items.entries()) {
      if (position) add(separator);
      item.pieces.forEach(add);
    }
    return new Sql(pieces);
  }

  compile(): { text: string; values: DuckDBValue[] } {
    const values: DuckDBValue[] = [];
    const text = this.pieces.map((piece) => (typeof piece === 'string' ? piece : `$${values.push(piece.value)}`));
    return { text: text.join(''), values };
  }
}

/** Builds SQL from a template. What is interpolated is either more SQL or a value to bind. */
export function sql(texts: TemplateStringsArray, ...items: readonly (Sql | DuckDBValue)[]): Sql {
  const pieces = texts.flatMap((text, position) => {
    const item = items[position];
    return item === undefined ? [Sql.raw(text)] : [Sql.raw(text), item instanceof Sql ? item : Sql.value(item)];
  });
  return Sql.join(pieces, '');
}

/** A place in a query that is filled in later, so that a query which is run often has to be written only once. */
export class SqlGap {
  /** Put this into the query. */
  readonly marker = Sql.value(null);

  fill(query: Sql, content: Sql): Sql {
    const [marker] = piecesOf(this.marker);
    return fromPieces(piecesOf(query).flatMap((piece) => (piece === marker ? piecesOf(content) : piece)));
  }
}
