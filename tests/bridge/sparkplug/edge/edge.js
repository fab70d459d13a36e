// An edge node with one device. Each line of stdin is {time, values}; it reports what has changed, by alias.
const readline = require("readline");
const sparkplug = require("sparkplug-client");

let client, now;

function births() {
  client.publishNodeBirth({ timestamp: now.time, metrics: [{ name: "Node Control/Rebirth", type: "Boolean", value: false }] });
  client.publishDeviceBirth("melter", { timestamp: now.time, metrics: metrics() }, { compress: true });
  console.log("born");
}

function metrics() {
  return Object.entries(now.values).map(([name, value], alias) => ({ name, alias, value, type: "Float", timestamp: now.time }));
}

function connect() {
  client = sparkplug.newClient({
    serverUrl: process.argv[2], username: "", password: "", groupId: "glass", edgeNode: "line", clientId: "edge", keepalive: 60,
  });
  client.on("birth", births);
  client.on("ncmd", (command) => {
    if (command.metrics.some((one) => one.name === "Node Control/Rebirth" && one.value === true)) births();
  });
}

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const before = now;
  now = JSON.parse(line);
  if (!client) return connect();
  const changed = metrics().filter((one) => one.value !== before.values[one.name]);
  client.publishDeviceData("melter", { timestamp: now.time, metrics: changed.map(({ name, ...rest }) => rest) });
}).on("close", () => process.exit());
