// Terraform's syntax: a minimal lexer that separates code from literal text, and the escapes for text.

/** Replaces each character of literal text in a mask. */
export const TEXT = "\0";

const LEXEMES = /\$\$\{|%%\{|[$%]\{|\\.|["{}]|[^$%\\"{}]+|./gs;

/** A copy of equal length in which literal text is blanked, so that patterns match code only. */
export function maskText(source: string, start: "code" | "template"): string {
  const modes: ("code" | "template" | "quoted")[] = [start];
  const lexemes = new RegExp(LEXEMES);
  let mask = "";
  for (let match = lexemes.exec(source); match; match = lexemes.exec(source)) {
    let [lexeme] = match;
    const mode = modes.at(-1);
    if (mode !== "quoted" && lexeme.startsWith("\\")) {
      // A backslash escapes only between quotes.
      lexeme = "\\";
      lexemes.lastIndex = match.index + 1;
    }
    if (mode === "code") {
      if (lexeme === '"') modes.push("quoted");
      else if (lexeme.endsWith("{")) modes.push("code");
      else if (lexeme === "}" && modes.length > 1) modes.pop();
    } else if (lexeme === "${" || lexeme === "%{") modes.push("code");
    else if (lexeme === '"' && mode === "quoted") modes.pop();
    else lexeme = TEXT.repeat(lexeme.length);
    mask += lexeme;
  }
  return mask;
}

/** Removes the contents of brackets and quotes: `f(a + 1)[0]` becomes `f()[]`. */
export function getOutline(source: string): string {
  let depth = 0;
  let result = "";
  for (const character of maskText(source.replaceAll("[*]", ".*"), "code")) {
    if (")]}".includes(character)) depth--;
    if (depth === 0 && character !== TEXT) result += character;
    if ("([{".includes(character)) depth++;
  }
  return result.replace(/"[^"]*"/g, '""');
}

const REFERENCE = /(?<![\w.-])-?(self(?![\w-])|(?:data\.|ephemeral\.)?[A-Za-z_][\w-]*\.[A-Za-z_][\w-]*)/g;
const LOOP_VARIABLES = /\bfor\s+([\w-]+)(?:\s*,\s*([\w-]+))?\s+in\b/g;

/** The references in `template`, such as `var.size`, `data.http.probe` or `self`. */
export function listTemplateReferences(template: string): string[] {
  const mask = maskText(template, "template");
  const bound = new Set([...mask.matchAll(LOOP_VARIABLES)].flatMap((match) => match.slice(1)));
  const references = [...mask.matchAll(REFERENCE)].map(([, reference = ""]) => reference);
  return [...new Set(references)].filter((reference) => !bound.has(reference.split(".")[0] ?? ""));
}

/** Turns each reference to `address` in a template into `self`, with the splat that cdktf adds for `forEach`. */
export function replaceWithSelf(template: string, address: string): string {
  let result = "";
  let copied = 0;
  for (const match of maskText(template, "template").matchAll(REFERENCE)) {
    if (match[1] !== address) continue;
    const end = match.index + match[0].length;
    result += `${template.slice(copied, end - address.length)}self`;
    copied = template.startsWith(".*", end) ? end + 2 : end;
  }
  return result + template.slice(copied);
}

/** Whether a name can follow a dot, or be an object's key without quotes. */
export function isIdentifier(name: string): boolean {
  return /^[A-Za-z_]\w*$/.test(name) && !["for", "in", "if", "true", "false", "null"].includes(name);
}

const SHORT_ESCAPES: Readonly<Record<string, string>> = {
  "\\": "\\\\",
  '"': '\\"',
  "\n": "\\n",
  "\r": "\\r",
  "\t": "\\t",
};

/**
 * Keeps `${` and `%{` from starting a template sequence. Doubling the sign works for one sign only,
 * so a longer run, and one that would touch the next interpolation, is itself interpolated.
 */
export function escapeTemplate(text: string, beforeInterpolation = false): string {
  return text.replace(/[$%]+/g, (signs, start: number) => {
    const next = text[start + signs.length];
    if (next === "{" && signs.length === 1) return signs + signs;
    return next === "{" || (next === undefined && beforeInterpolation) ? `\${"${signs}"}` : signs;
  });
}

/** Escapes `text` for a quoted string in Terraform code. */
export function escapeQuoted(text: string, beforeInterpolation = false): string {
  const escaped = text.replace(/["\\\p{Cc}\p{Cf}]/gu, (character) => {
    const hex = (character.codePointAt(0) ?? 0).toString(16);
    const unicodeEscape = hex.length > 4 ? `\\U${hex.padStart(8, "0")}` : `\\u${hex.padStart(4, "0")}`;
    return SHORT_ESCAPES[character] ?? unicodeEscape;
  });
  return escapeTemplate(escaped, beforeInterpolation);
}

/** Whether `text` must be quoted: unquoted, Terraform mishandles a lone carriage return and drops a byte-order mark. */
export function needsQuotes(text: string): boolean {
  return /(?![\n\t])[\p{Cc}\p{Cf}]/u.test(text);
}
