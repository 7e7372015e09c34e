import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { packageRoot } from "../../src/package-root.ts";
import { apiAt } from "./api.ts";
import { freePort } from "./postgres.ts";
import { until } from "./until.ts";

/** Real nginx with the shipped config, in front of two addresses. Its logs go to `directory`. */
export async function startNginx(directory: string, gateway: string, ours: string) {
  const address = `127.0.0.1:${await freePort()}`;
  const site = (await readFile(join(packageRoot, "config/nginx/athena.conf"), "utf8"))
    .replace("127.0.0.1:4050;", `${address};`)
    .replace("127.0.0.1:4052;", `${gateway};`)
    .replace("127.0.0.1:4053;", `${ours};`)
    .replaceAll("/var/log/nginx", directory);
  if (/:405\d;/.test(site)) throw new Error("The config still has a default address.");
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${directory}/${name};`,
  );
  const file = join(directory, "nginx.conf");
  await writeFile(
    file,
    `daemon off; master_process off; pid ${directory}/pid; events {}
     http { access_log off; ${temporary.join(" ")}\n${site} }`,
  );
  const nginx = spawn("nginx", ["-e", "stderr", "-c", file], {
    stdio: "inherit",
    env: { PATH: `${process.env.PATH}:/usr/sbin` },
  });
  await once(nginx, "spawn");
  const api = apiAt(`http://${address}`);
  await until(() => api.get("/ping"), { what: "nginx to listen" });
  return {
    api,
    async stop() {
      if (nginx.kill()) await once(nginx, "exit");
    },
  };
}
