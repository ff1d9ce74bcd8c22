import type { Column } from '../../core/column';
import { codeOf, messageOf, TerminalError } from '../../core/errors';
import { Sql, sql } from '../../dataset/sql';

const WGS_84 = Sql.raw('4326');

/** SQL for one value's GeoJSON in WGS 84. `postgis` qualifies the name of a function or type of the extension. */
function geoJsonOf(value: Sql, isGeography: boolean, postgis: (name: string) => Sql): Sql {
  const st = (name: string, ...values: Sql[]): Sql => sql`${postgis(`ST_${name}`)}(${Sql.join(values)})`;
  const width = (shape: Sql): Sql => sql`${st('XMax', shape)} - ${st('XMin', shape)}`;
  const shape = sql`shape`;
  const shifted = st('ShiftLongitude', shape);

  const steps = [
    // GeoJSON has no curves and no surfaces.
    st('ForceSFS', shape),
    // Flatten collections, since engines refuse one with an empty part or with another collection in it.
    sql`CASE WHEN ${st('IsCollection', shape)} THEN (SELECT ${st('Collect', sql`geom ORDER BY path`)}
      FROM ${st('Dump', shape)} WHERE NOT ${st('IsEmpty', sql`geom`)}) ELSE shape END`,
    // A shape without an SRID counts as WGS 84, as it does when cast to geography. Projecting NaN or infinity is an error.
    sql`CASE WHEN ${st('SRID', shape)} IN (0, ${WGS_84}) OR ${st('AsText', shape)} ~ 'NaN|Inf' THEN shape
      ELSE ${st('Transform', shape, WGS_84)} END`,
    // A geography's edge takes the short way round, which an engine does only if the longitudes continue past 180.
    ...(isGeography
      ? [sql`CASE WHEN ${width(shape)} > 180 AND ${width(shifted)} < 180 THEN ${shifted} ELSE shape END`]
      : []),
    // Make polygons run counterclockwise, or an engine takes a wide one for the rest of the globe. ST_ForcePolygonCCW
    // is not used, because it would also reverse every line.
    st('Reverse', st('ForcePolygonCW', st('Reverse', shape))),
  ];
  // OFFSET keeps the planner from pasting each step into the next, which would compute it once for every mention.
  const last = steps.reduce(
    (before, step) => sql`(SELECT ${step} AS shape FROM ${before} AS step OFFSET 0)`,
    sql`(SELECT ${value}::${postgis('geometry')} AS shape)`,
  );
  return sql`(SELECT ${st('AsGeoJSON', shape, sql`15`, sql`0`)} FROM ${last} AS step)`;
}

/** The text of a `geometry` or a `geography` as GeoJSON in WGS 84. An array gives an array. */
export function geoJson(value: Sql, { type, isArray }: Column): Sql {
  // The type's name is qualified only if the extension's schema is not in the search path, as its functions must be.
  const [, schema = '', name] = /^(.*)(geometry|geography)(\[\])?$/s.exec(type) ?? [];
  const convert = (one: Sql): Sql => geoJsonOf(one, name === 'geography', (own) => Sql.raw(schema + own));
  if (!isArray) return convert(value);
  return sql`CASE WHEN ${value} IS NOT NULL THEN ARRAY(
    SELECT ${convert(sql`item`)} FROM unnest(${value}) WITH ORDINALITY AS items (item, position) ORDER BY position) END`;
}

/**
 * Explains PostGIS's failure to reproject a shape. The row cannot be skipped instead, since SQL cannot catch the error,
 * and a read-only transaction cannot define a function that would.
 */
export function projectionError(error: unknown, table: string): TerminalError | undefined {
  if (codeOf(error) !== 'XX000' || !/^transform|SRID|projection/.test(messageOf(error))) return undefined;
  return new TerminalError(
    `PostGIS cannot convert a shape of ${table} to WGS 84.`,
    'Check that spatial_ref_sys has its SRID and that its coordinates belong to that, or leave the row or the column out.',
    { detail: messageOf(error) },
  );
}
