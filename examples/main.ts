import { App } from "cdktf";
import { stacks } from "./stacks";

const app = new App();
for (const [name, Stack] of Object.entries(stacks)) new Stack(app, name);
app.synth();
