// The network's plane, which is the azimuthal equidistant projection of WGS84 about its origin.

const AXIS = 6378137; // metres
const FLATTENING = 1 / 298.257223563;
const DEGREE = Math.PI / 180;
const { sin, cos, tan, atan, atan2, hypot } = Math;

/** The end of the geodesic from the origin, by Vincenty's direct formula (Survey Review 23, 1975). */
export function toLatLon([lat, lon], x, y) {
  const [azimuth, minor] = [atan2(x, y), AXIS * (1 - FLATTENING)];
  const reduced = atan((1 - FLATTENING) * tan(lat * DEGREE));
  const fromEquator = atan2(tan(reduced), cos(azimuth));
  const sine = cos(reduced) * sin(azimuth);
  const cosine2 = 1 - sine ** 2;
  const u2 = cosine2 * ((AXIS / minor) ** 2 - 1);
  const a = 1 + (u2 / 16384) * (4096 + u2 * (-768 + u2 * (320 - 175 * u2)));
  const b = (u2 / 1024) * (256 + u2 * (-128 + u2 * (74 - 47 * u2)));
  const first = hypot(x, y) / (minor * a);
  let [arc, middle] = [first, 0];
  for (let round = 0; round < 4; round++) {
    middle = cos(2 * fromEquator + arc);
    arc = first + b * sin(arc) * (middle + (b / 4) * cos(arc) * (2 * middle ** 2 - 1));
  }
  const across = sin(reduced) * sin(arc) - cos(reduced) * cos(arc) * cos(azimuth);
  const up = sin(reduced) * cos(arc) + cos(reduced) * sin(arc) * cos(azimuth);
  const turn = atan2(sin(arc) * sin(azimuth), cos(reduced) * cos(arc) - sin(reduced) * sin(arc) * cos(azimuth));
  const c = (FLATTENING / 16) * cosine2 * (4 + FLATTENING * (4 - 3 * cosine2));
  const lag = (1 - c) * FLATTENING * sine * (arc + c * sin(arc) * (middle + c * cos(arc) * (2 * middle ** 2 - 1)));
  return {
    lat: atan2(up, (1 - FLATTENING) * hypot(sine, across)) / DEGREE,
    lon: ((lon + (turn - lag) / DEGREE + 540) % 360) - 180,
  };
}

/** The sphere's projection, corrected until `toLatLon` gives the place back. */
export function fromLatLon(origin, place) {
  const wanted = onSphere(origin, place);
  let { x, y } = wanted;
  for (let round = 0; round < 4; round++) {
    const got = onSphere(origin, toLatLon(origin, x, y));
    [x, y] = [x + wanted.x - got.x, y + wanted.y - got.y];
  }
  return { x, y };
}

/** Degrees by which true north at a point is clockwise from the plane's. */
export function northAt(origin, { x, y }) {
  const { lat, lon } = toLatLon(origin, x, y);
  const ahead = fromLatLon(origin, { lat: lat + 1e-3, lon });
  return atan2(ahead.x - x, ahead.y - y) / DEGREE;
}

function onSphere(origin, { lat, lon }) {
  const [from, to, turn] = [origin[0] * DEGREE, lat * DEGREE, (lon - origin[1]) * DEGREE];
  const [east, north] = [cos(to) * sin(turn), cos(from) * sin(to) - sin(from) * cos(to) * cos(turn)];
  const arc = atan2(hypot(east, north), sin(from) * sin(to) + cos(from) * cos(to) * cos(turn));
  const scale = (AXIS * arc) / (hypot(east, north) || 1);
  return { x: scale * east, y: scale * north };
}
