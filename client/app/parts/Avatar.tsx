import type { ReactNode } from "react";

const TONES = 5;

export function Avatar({ user }: { user: string }): ReactNode {
  const letters = [...user];
  const tone = letters.reduce((sum, letter) => (sum * 11 + letter.charCodeAt(0)) % 997, 0) % TONES;
  return <span className={`avatar tone-${tone}`} data-initial={letters[0]} aria-hidden />;
}
