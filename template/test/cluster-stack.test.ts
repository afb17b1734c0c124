import { Testing } from "cdktf";
import { override } from "cdktf-keepers/testing";
import { ClusterStack } from "../cluster-stack";
import { type Environment, environments } from "../config";

/** Sets the attribute that the postcondition reads, which only the cloud would know. */
const withLogging = (stack: ClusterStack, loggingService: string) => ({
  overrides: [override(stack.cluster, { loggingService })],
});

describe.each(Object.entries(environments))("%s", (name, environment) => {
  const createStack = (edit: Partial<Environment> = {}) =>
    new ClusterStack(Testing.app(), name, { ...environment, ...edit });

  test("a new machine type rotates the pools", () => {
    expect({ before: createStack(), after: createStack({ machineType: "n2-standard-128" }) }).toRotate(
      "services",
      ["machine_type"],
    );
  });

  test("scaling rotates nothing", () => {
    expect({
      before: createStack(),
      after: createStack({ maxNodes: environment.maxNodes + 1 }),
    }).not.toRotate();
  });

  test("the defaults, and other valid values, are accepted", async () => {
    const stack = createStack();
    const values = [{}, { max_nodes: environment.minNodes }, { max_nodes: 100 }];
    await expect(stack).toAccept(values, withLogging(stack, "logging.googleapis.com/kubernetes"));
  });

  test("max_nodes has limits", async () => {
    await expect(createStack()).toReject([{ max_nodes: 0 }, { max_nodes: 101 }], /from 1 to 100/);
    await expect(createStack({ minNodes: 3 })).toReject({ max_nodes: 2 }, /below the minimum/);
  });

  test("labels are valid, and name the team", async () => {
    await expect(createStack()).toReject(
      { labels: { environment: name, team: "Web" } },
      /team: the value "Web"/,
    );
    await expect(createStack()).toReject({ labels: { environment: name } }, /missing: team/);
  });

  test("the policy rejects a spot pool without a node taint", async () => {
    const stack = createStack({ requireSpotTaint: true });
    stack.pools.services.nodeConfig.spot = true;
    await expect(stack).toReject({}, /spot pool needs a node taint/);
  });

  test("the postcondition rejects a cluster without logging", async () => {
    const stack = createStack();
    await expect(stack).toReject({}, /Logging is off/, withLogging(stack, "none"));
  });

  test("stateBucket configures the GCS backend", () => {
    const { terraform } = JSON.parse(Testing.synth(createStack({ stateBucket: "states" })));
    expect(terraform.backend).toEqual({ gcs: { bucket: "states", prefix: name } });
  });
});
