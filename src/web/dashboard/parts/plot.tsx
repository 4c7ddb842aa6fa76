import "./fix-language.ts";
import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";

interface PlotProps {
  label: string;
  tone: "held" | "waiting";
  times: number[];
  values: number[];
  /** Receives the index of the bar under the pointer, or `undefined` when the pointer leaves. */
  onPoint(index: number | undefined): void;
}

const heightPx = 56;

/** Bars over time, without axes: the figure above it gives the scale. */
export function Plot({ label, tone, times, values, onPoint }: PlotProps): VNode {
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);

  useLayoutEffect(() => {
    const element = frame.current as HTMLDivElement;
    const fill = (): string => getComputedStyle(element).color;
    const bars = uPlot.paths.bars?.({ size: [0.7, 12], radius: 0.3 });
    const made = new uPlot(
      {
        width: element.clientWidth,
        height: heightPx,
        padding: [2, 3, 0, 3],
        legend: { show: false },
        cursor: { y: false, points: { show: false }, drag: { x: false } },
        axes: [{ show: false }, { show: false }],
        scales: { x: { time: false }, y: { range: (_plot, _least, most) => [0, most || 1] } },
        series: [{}, { fill, width: 0, paths: bars, points: { show: false } }],
        hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)] },
      },
      [[], []],
      element,
    );
    plot.current = made;
    const sizes = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height: heightPx }));
    sizes.observe(element);
    return () => {
      sizes.disconnect();
      made.destroy();
    };
  }, []);

  useLayoutEffect(() => plot.current?.setData([times, values]), [times, values]);
  return <div ref={frame} class={`plot ${tone}`} role="img" aria-label={label} />;
}
