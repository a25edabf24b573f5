import { format, spreadOf, type Result } from "./report.js";

const WIDTH = 720;
const BAR = { left: 64, width: 540, height: 16, step: 21 };
const COLOURS: Record<string, string> = {
  kit: "#0f766e",
  stock: "#b45309",
  floor: "#94a3b8",
  nchan: "#6d28d9",
};

/** One group of bars for each figure that is compared with another stack, as SVG. */
export function drawChart(results: Result[]): string {
  const shapes: string[] = [];
  let y = 8;
  for (const { title, samples, verdicts } of results) {
    for (const { figure, atLeast } of verdicts.filter(({ of }) => of)) {
      const bars = Object.entries(samples).map(([stack, rounds]) => ({
        stack,
        ...spreadOf(rounds.map(({ figures }) => figures[figure] ?? 0)),
      }));
      const scale = BAR.width / Math.max(...bars.map(({ max }) => max));
      const x = (value: number): number => Math.round(BAR.left + value * scale);
      shapes.push(`<text x="12" y="${(y += 22)}" font-weight="600">${title}</text>`);
      shapes.push(
        `<text x="12" y="${(y += 17)}" fill="#475569">${figure}; ${atLeast ? "more" : "less"} is better</text>`,
      );
      y += 8;
      for (const { stack, median, min, max } of bars) {
        shapes.push(
          `<text x="12" y="${y + 13}">${stack}</text>`,
          `<rect x="${BAR.left}" y="${y}" width="${x(median) - BAR.left}" height="${BAR.height}" fill="${COLOURS[stack]}"/>`,
          `<path d="M${x(min)} ${y + BAR.height / 2}H${x(max)}" stroke="#0f172a"/>`,
          `<text x="${x(max) + 8}" y="${y + 13}">${format(median)}</text>`,
        );
        y += BAR.step;
      }
    }
  }
  const size = `viewBox="0 0 ${WIDTH} ${y + 12}" width="${WIDTH}"`;
  const paper = '<rect width="100%" height="100%" fill="#fff"/>';
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="13" fill="#0f172a">\n${[paper, ...shapes].join("\n")}\n</svg>\n`;
}
