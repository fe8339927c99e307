/** Small SVG charts, on a logarithmic scale since the figures compared lie far apart. */

export interface Series {
  name: string;
  /** One for each x. `null` leaves a gap. */
  values: (number | null)[];
  /** An index into the palette. */
  colour: number;
  /** Someone else's figures: drawn dashed or pale. */
  theirs?: boolean;
}

export interface Plot {
  id: string;
  title: string;
  xLabel: string;
  yLabel: string;
  /** Numbers give lines, and names give bars. */
  x: number[] | string[];
  logX?: boolean;
  series: Series[];
}

/** Okabe and Ito's colours, which colour-blind readers can tell apart. */
const PALETTE = ['#0072b2', '#d55e00', '#009e73', '#cc79a7'];
const [WIDTH, HEIGHT] = [720, 340];
const [LEFT, RIGHT, TOP, BOTTOM] = [76, 500, 44, 288];

export function svg(plot: Plot): string {
  const { title, xLabel, yLabel, series } = plot;
  const logs = series.flatMap(({ values }) => values.flatMap((value) => (value ? [Math.log10(value)] : [])));
  const low = Math.floor(Math.min(...logs) - 0.05);
  const high = Math.ceil(Math.max(...logs));
  const y = (value: number): number => BOTTOM - ((Math.log10(value) - low) / (high - low)) * (BOTTOM - TOP);
  const decades = Array.from({ length: high - low + 1 }, (_, i) => 10 ** (low + i));
  const xs = positions(plot);
  const draw = typeof plot.x[0] === 'number' ? line : bars;

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" font-family="sans-serif" font-size="12" role="img">`,
    `<title>${title}</title>`,
    tag('rect', { width: WIDTH, height: HEIGHT, fill: '#fff' }),
    tag('text', { x: LEFT, y: 24, 'font-size': 14, 'font-weight': 'bold' }, title),
    ...decades.flatMap((value) => [
      tag('line', { x1: LEFT, x2: RIGHT, y1: y(value), y2: y(value), stroke: '#ddd' }),
      tag('text', { x: LEFT - 6, y: y(value) + 4, 'text-anchor': 'end' }, value.toLocaleString('en-US')),
    ]),
    ...plot.x.map((x, i) => tag('text', { x: xs[i]!, y: BOTTOM + 18, 'text-anchor': 'middle' }, String(x))),
    tag('text', { x: (LEFT + RIGHT) / 2, y: HEIGHT - 12, 'text-anchor': 'middle' }, xLabel),
    tag(
      'text',
      { transform: `translate(14 ${(TOP + BOTTOM) / 2}) rotate(-90)`, 'text-anchor': 'middle' },
      `${yLabel}, log scale`,
    ),
    ...series.flatMap((one, index) => {
      const points = one.values.flatMap((value, i): Dot[] => (value ? [[xs[i]!, y(value)]] : []));
      const key = TOP + 8 + 20 * index;
      return [
        ...draw(one, points, index - series.length / 2),
        ...(draw === line
          ? line(one, [
              [RIGHT + 16, key],
              [RIGHT + 42, key],
            ])
          : [tag('rect', { x: RIGHT + 26, y: key - 6, width: 16, height: 12, ...fill(one) })]),
        tag('text', { x: RIGHT + 50, y: key + 4 }, one.name),
      ];
    }),
    '</svg>\n',
  ].join('\n');
}

type Dot = [x: number, y: number];

function positions({ x, logX }: Plot): number[] {
  if (typeof x[0] === 'string') return x.map((_, i) => LEFT + ((i + 0.5) / x.length) * (RIGHT - LEFT));
  const scaled = (x as number[]).map((value) => (logX ? Math.log10(value) : value));
  const [first, last] = [scaled[0]!, scaled.at(-1)];
  return scaled.map((value) => LEFT + 16 + ((value - first) / (last - first)) * (RIGHT - LEFT - 32));
}

function line({ colour, theirs }: Series, points: Dot[]): string[] {
  const stroke = PALETTE[colour]!;
  const path = points.map((point) => point.map((value) => value.toFixed(1)).join(',')).join(' ');
  return [
    tag('polyline', {
      points: path,
      fill: 'none',
      stroke,
      'stroke-width': 2,
      ...(theirs && { 'stroke-dasharray': '4 3' }),
    }),
    ...points.map(([cx, cy]) => tag('circle', { cx, cy, r: 3, stroke, fill: theirs ? '#fff' : stroke })),
  ];
}

function bars(series: Series, points: Dot[], slot: number): string[] {
  return points.map(([x, y]) =>
    tag('rect', { x: x + 22 * slot, y, width: 20, height: BOTTOM - y, ...fill(series) }),
  );
}

function fill({ colour, theirs }: Series): Record<string, string | number> {
  return { fill: PALETTE[colour]!, stroke: PALETTE[colour]!, 'fill-opacity': theirs ? 0.2 : 1 };
}

function tag(name: string, attributes: Record<string, string | number>, text?: string): string {
  const written = Object.entries(attributes).map(
    ([key, value]) => `${key}="${typeof value === 'number' ? Number(value.toFixed(1)) : value}"`,
  );
  return `<${name} ${written.join(' ')}${text === undefined ? '/>' : `>${text}</${name}>`}`;
}
