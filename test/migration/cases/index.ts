// One table of cases, which runs on the model of Kubernetes and on a real control plane.
import { HARD_CASES } from "./hard";
import { HARM_CASES } from "./harm";
import { RESTART_CASES } from "./restarts";
import { VERIFY_CASES } from "./verify";

export { BASIC_CASES } from "./basic";
export { type Backend, type Case, type Kind, type Kubernetes, NAMESPACE, getPoolProps } from "./case";
export { runCase } from "./run";

export const ADVANCED_CASES = [...HARD_CASES, ...HARM_CASES, ...RESTART_CASES, ...VERIFY_CASES];
