// Preloaded into each Node process that a test starts, so that even a bug in it cannot reach another host.
// It is CommonJS, since with `--import` Node would scan the migration's whole bundle for exports.
/* global require, process */
// eslint-disable-next-line @typescript-eslint/no-require-imports
const { Socket } = require("node:net");

const { connect } = Socket.prototype;
Socket.prototype.connect = function (...args) {
  const [{ host, path } = {}] = args.flat();
  if (!path && host !== "127.0.0.1") {
    process.stderr.write(`A test may not connect to ${host}.\n`);
    process.exit(99);
  }
  return connect.apply(this, args);
};
