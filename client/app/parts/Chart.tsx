import type { ReactNode } from "react";

export const CHART_POINTS = 40;
const HEIGHT = 100;

/** The newest values, running in from the right. The scale always includes `range`. */
export function Chart(props: { label: string; values: number[]; range: number[] }): ReactNode {
  const values = props.values.slice(-CHART_POINTS);
  const low = Math.min(...props.range, ...values);
  const high = Math.max(...props.range, ...values);
  const left = CHART_POINTS - values.length;
  const right = CHART_POINTS - 1;
  const line = values
    .map(
      (value, index) => `${left + index},${HEIGHT * (0.95 - (0.9 * (value - low)) / (high - low))}`,
    )
    .join(" ");

  return (
    <svg
      className="chart"
      role="img"
      aria-label={props.label}
      viewBox={`0 0 ${right} ${HEIGHT}`}
      preserveAspectRatio="none"
    >
      <polygon points={`${left},${HEIGHT} ${line} ${right},${HEIGHT}`} />
      <polyline points={line} />
    </svg>
  );
}
