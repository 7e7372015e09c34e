import type { Client } from "../../../src/clients/client.ts";
import { isChosen } from "../../../src/config/setting-schemas.ts";
import type { Services } from "../../../src/feature.ts";
import type { Batchable } from "../../../src/queue/job-definition.ts";
import { type Compile, compileOffline } from "../sql/catalog.ts";
import type { Statement } from "../sql/execution.ts";
import type { Executor } from "../sql/executor.ts";
import { dependsOnEscapes } from "../sql/plan/planner.ts";
import { BatchableStatement } from "./batch-statement.ts";
import { ReadBatch } from "./read-batch.ts";
import type { BatchTarget } from "./send-batch.ts";
import { Shapes } from "./shapes.ts";
import { WriteBatch } from "./write-batch.ts";

interface Runners {
  shapes: Shapes;
  read: ReadBatch;
  write: WriteBatch | undefined;
}

/** Decides which requests can run in a batch, and on what. */
export class Batching {
  readonly #services: Services;
  readonly #executor: Executor;
  readonly #byClient = new WeakMap<Client, Runners>();

  constructor(services: Services, executor: Executor) {
    this.#services = services;
    this.#executor = executor;
  }

  batchable(
    clientName: string,
    compile: Compile<Statement>,
    structured: boolean,
  ): Batchable | "alone" | undefined {
    const client = this.#services.clients.find(clientName);
    if (!client) return undefined;
    const offline = compileOffline(compile);
    const statement = offline ?? compileOffline(compile, this.#executor.recentAnswers.of(client));
    if (!statement) return undefined;
    if (dependsOnEscapes(statement.query)) return "alone";
    const runners = this.#runnersOf(client);
    const shape = runners.shapes.of(statement.query, structured);
    if (!shape.parsed) return undefined;
    // A group has one search path for all.
    const runner =
      shape.way === "read" ? runners.read : shape.way && !statement.searchPath ? runners.write : undefined;
    return runner ? new BatchableStatement(runner, shape, statement, offline === undefined) : "alone";
  }

  #runnersOf(client: Client): Runners {
    let runners = this.#byClient.get(client);
    if (!runners) {
      const { clients, config } = this.#services;
      const target: BatchTarget = {
        client,
        executor: this.#executor,
        maxResultBytes: config.jobs.max_result_bytes,
        isOnHold: () => clients.find(client.name) !== client || clients.isOnHold(client.name),
      };
      runners = {
        shapes: new Shapes(this.#executor.planner),
        read: new ReadBatch(target),
        write: isChosen(config.jobs.group_commit, client.name) ? new WriteBatch(target) : undefined,
      };
      this.#byClient.set(client, runners);
    }
    return runners;
  }
}
