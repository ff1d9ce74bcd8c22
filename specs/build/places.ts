// Keeps out of a document the GeoJSON that an engine would misread.
import { withoutSpaces } from '../../runtime/json/exact';

interface Geometry {
  readonly coordinates?: readonly unknown[];
  readonly geometries?: readonly Geometry[];
}

type Coordinates = readonly [longitude: number, latitude: number];

function positionsIn(coordinates: readonly unknown[]): Coordinates[] {
  if (typeof coordinates[0] === 'number') return [coordinates as Coordinates];
  return coordinates.flatMap((inner) => positionsIn(inner as unknown[]));
}

const positionsOf = ({ coordinates = [], geometries }: Geometry): Coordinates[] =>
  geometries ? geometries.flatMap(positionsOf) : positionsIn(coordinates);

/** Longitudes may continue past the date line. An engine would wrap anything further out around to another place. */
const isOnEarth = ([longitude, latitude]: Coordinates): boolean =>
  Math.abs(longitude) <= 360 && Math.abs(latitude) <= 90;

/**
 * Makes a converter that compacts GeoJSON. An empty shape becomes null. So does one that is not in degrees, and
 * `onStray` is told why.
 */
export const placeAs =
  (onStray: (reason: string) => void) =>
  (text: string): string => {
    let positions: Coordinates[];
    try {
      positions = positionsOf(JSON.parse(text) as Geometry);
    } catch {
      // Databases write NaN and Infinity either bare, which is not JSON, or as null.
      onStray('a coordinate is not a number');
      return 'null';
    }
    if (positions.every(isOnEarth)) return positions.length ? withoutSpaces(text) : 'null';
    onStray('the coordinates are not degrees: is the SRID missing, or are latitude and longitude swapped?');
    return 'null';
  };
