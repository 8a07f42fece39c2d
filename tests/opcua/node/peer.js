// A node-opcua server and client on loopback, driven by one JSON command a line.
const path = require("node:path");
const readline = require("node:readline");
const fs = require("node:fs");
const ua = require("node-opcua");

const [folder, port] = process.argv.slice(2);
const store = (name, acceptAll) =>
  new ua.OPCUACertificateManager({
    rootFolder: path.join(folder, name),
    automaticallyAcceptUnknownCertificate: acceptAll,
  });
const policies = ["None", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"];
const server = new ua.OPCUAServer({
  host: "127.0.0.1",
  hostname: "127.0.0.1",
  port: Number(port),
  registerServerMethod: ua.RegisterServerMethod.HIDDEN,
  securityPolicies: policies.map((name) => ua.SecurityPolicy[name]),
  securityModes: [ua.MessageSecurityMode.None, ua.MessageSecurityMode.SignAndEncrypt],
  serverCertificateManager: store("server", false),
  userCertificateManager: store("users", false),
  userManager: { isValidUser: (user, password) => user === "operator" && password === "s3cret" },
  serverCapabilities: { operationLimits: { maxMonitoredItemsPerCall: 2, maxNodesPerRead: 2 } },
});
const variables = {};
let namespace;

const commands = {
  set({ name, type, value, time, subtype }) {
    const dataType = subtype && !variables[name] ? addSubtype(type) : type;
    const variable = (variables[name] ??= add(name, dataType, Array.isArray(value)));
    const arrayType = Array.isArray(value) ? "Array" : "Scalar";
    const variant = { dataType: type, arrayType: ua.VariantArrayType[arrayType], value };
    variable.setValueFromSource(variant, ua.StatusCodes.Good, time ? new Date(time) : new Date());
  },
  // A counter in two tags: one gets a new time stamp at each step, the other only as it changes.
  async count({ restamped, quiet, zero, start, end, step, every, pause }) {
    for (let second = start + step; second <= end; second += step) {
      const value = Math.floor(second / every);
      const reading = { type: "Double", value, time: zero + second * 1000 };
      commands.set({ name: restamped, ...reading });
      if (second % every === 0) commands.set({ name: quiet, ...reading });
      if (pause) await new Promise((done) => setTimeout(done, pause));
    }
  },
  // The least that later subscriptions are granted, whatever they ask for.
  revise({ publishing, sampling }) {
    ua.Subscription.minimumPublishingInterval = publishing;
    ua.MonitoredItem.minimumSamplingInterval = sampling;
  },
  subscriptions: () =>
    Object.values(server.engine._sessions)
      .flatMap((session) => session.publishEngine.subscriptions)
      .map(({ id, publishingInterval, maxKeepAliveCount }) => ({
        id,
        publishing: publishingInterval,
        keepAlive: publishingInterval * maxKeepAliveCount,
      })),
  get({ name }) {
    const { value, statusCode } = variables[name].readValue();
    return { value: value.value, type: ua.DataType[value.dataType], status: statusCode.name };
  },
  async trust({ file, user }) {
    const manager = user ? server.userCertificateManager : server.serverCertificateManager;
    await manager.trustCertificate(fs.readFileSync(file));
  },
  certificate: () => server.getCertificate().toString("base64"),
  async read({ url, names, policy, user, password }) {
    const client = ua.OPCUAClient.create({
      endpointMustExist: false,
      connectionStrategy: { maxRetry: 0 },
      securityPolicy: ua.SecurityPolicy[policy],
      securityMode: ua.MessageSecurityMode[policy === "None" ? "None" : "SignAndEncrypt"],
      clientCertificateManager: store("client", true),
    });
    try {
      await client.connect(url);
      const identity = user && { type: ua.UserTokenType.UserName, userName: user, password };
      const session = await client.createSession(identity);
      const index = (await session.readNamespaceArray()).indexOf("urn:brothsense");
      const readings = await session.read(names.map((n) => ({ nodeId: `ns=${index};s=${n}` })));
      await session.close();
      return readings.map(({ value: { value }, statusCode }) => ({
        value: value?.displayName?.text ?? value,
        status: statusCode.name,
      }));
    } finally {
      await client.disconnect();
    }
  },
};

function add(name, dataType, isArray) {
  const variable = namespace.addVariable({
    organizedBy: server.engine.addressSpace.rootFolder.objects,
    nodeId: `s=${name}`,
    browseName: name,
    dataType,
    valueRank: isArray ? 1 : -1,
    minimumSamplingInterval: 0,
  });
  server.engine.addressSpace.installHistoricalDataNode(variable, { maxOnlineValues: 10000 });
  return variable;
}

function addSubtype(base) {
  const dataType = { browseName: `Vendor${base}`, isAbstract: false, subtypeOf: base };
  return namespace.createDataType(dataType).nodeId;
}

const reply = (answer) => console.log(`REPLY ${JSON.stringify(answer)}`);

(async () => {
  await server.initialize();
  namespace = server.engine.addressSpace.registerNamespace("urn:plant");
  await server.start();
  reply({ result: "ready" });
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const { command, ...options } = JSON.parse(line);
    try {
      reply({ result: (await commands[command](options)) ?? null });
    } catch (error) {
      reply({ error: error.message });
    }
  }
  process.exit(0);
})();
