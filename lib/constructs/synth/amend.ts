// How the library changes an element's JSON. It wraps the element's `toTerraform`, so that each call creates a draft,
// applies the edits in order, and returns the result. cdktf's overrides cannot do this: they would replace the
// user's values, and miss values that are set later.
import type { TerraformElement } from "cdktf";
import type { DocPage } from "../../contract/docs";
import { withoutOperatorCheck } from "../expression/js-operators";
import { Draft } from "./draft";
import { checkFramework } from "./framework";
import { failSynth, withErrorContext, withCallerTrace } from "./problems";
import { escapeLiteralKeys, wrapKeysInTokens } from "./template-keys";

type Edit = (draft: Draft) => void;

interface Amendments {
  readonly createBaseDraft: () => Draft;
  readonly edits: Edit[];
  lastEdit?: Edit;
}

const amended = new WeakMap<TerraformElement, Amendments>();

/** Edits an element's JSON each time it is rendered. An error from the edit names `page` of the docs. */
export function amendElement(element: TerraformElement, edit: Edit, page?: DocPage): void {
  getAmendments(element, page).edits.push(bindErrorContext(element, edit, page));
}

/** Like `amendElement`, for the one edit that must run after all others, whenever they are added. */
export function sealElement(element: TerraformElement, edit: Edit, page?: DocPage): void {
  const amendments = getAmendments(element, page);
  const problem = "its replacements are already safe; remove the extra call to makeSafe or replaceSafely.";
  if (amendments.lastEdit) failSynth(element, problem, page);
  amendments.lastEdit = bindErrorContext(element, edit, page);
}

/** The element as the user has configured it: with every edit except that of `sealElement`. */
export function createDraft(element: TerraformElement): Draft {
  const { createBaseDraft, edits } = getAmendments(element);
  const draft = createBaseDraft();
  withoutOperatorCheck(() => edits.forEach((edit) => edit(draft)));
  return draft;
}

/** The first call for an element wraps its `toTerraform`. */
function getAmendments(element: TerraformElement, page?: DocPage): Amendments {
  const existing = amended.get(element);
  if (existing) return existing;
  checkFramework(element);
  const render = element.toTerraform.bind(element) as () => unknown;
  const amendments: Amendments = {
    createBaseDraft: bindErrorContext(
      element,
      () => new Draft(element, escapeLiteralKeys(element, render())),
      page,
    ),
    edits: [],
  };
  amended.set(element, amendments);
  element.toTerraform = (): unknown => {
    const draft = createDraft(element);
    withoutOperatorCheck(() => amendments.lastEdit?.(draft));
    return wrapKeysInTokens(element, draft.fragment);
  };
  element.toHclTerraform = () => rejectHclOutput(element);
  return amendments;
}

export function rejectHclOutput(element: TerraformElement): never {
  return failSynth(
    element,
    "cdktf-keepers needs JSON output, because cdktf's HCL output drops settings silently; synthesize without --hcl.",
    "setup",
  );
}

/** Wraps `work`, which runs at synth time, so that its errors name `element` and the user's call site. */
function bindErrorContext<Args extends unknown[], Result>(
  element: TerraformElement,
  work: (...args: Args) => Result,
  page?: DocPage,
): (...args: Args) => Result {
  return withCallerTrace((...args) => withErrorContext(element, () => work(...args), page));
}
