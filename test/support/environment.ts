import { join } from "node:path";

// Terraform and cdktf both call HashiCorp's version service unless this is set.
process.env.CHECKPOINT_DISABLE = "1";
// Google's auth library would otherwise look for a metadata server.
process.env.METADATA_SERVER_DETECTION = "none";

// Node parses these certificates at each start, which takes 200 ms. Only the install tests need them.
process.env.REGISTRY_CA_CERTS = process.env.NODE_EXTRA_CA_CERTS ?? "";
delete process.env.NODE_EXTRA_CA_CERTS;
// Without --use-openssl-ca, a process with a test's own NODE_EXTRA_CA_CERTS also parses Node's root certificates.
process.env.NODE_OPTIONS = `--use-openssl-ca --require ${JSON.stringify(join(__dirname, "compile-cache.cjs"))}`;
