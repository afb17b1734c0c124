// The commands that messages advise.
import { quote } from "shell-quote";

/** A flag whose value is undefined is omitted. */
export type Flag = readonly [name: string, value: string | undefined];

export function formatCommandLine(command: string, flags: readonly Flag[]): string {
  const args = flags.flatMap(([name, value]) => (value === undefined ? [] : [name, value]));
  return `${command} ${quote(args)}`.trim();
}
