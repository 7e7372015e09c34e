import type { Batchable, BatchJob, BatchRunner } from "../../../src/queue/job-definition.ts";
import type { ResultColumn } from "../results/encode-value.ts";
import { Notices } from "../results/notices.ts";
import {
  PAGE_ROWS,
  ResultCollector,
  type RowSource,
  type StoredResult,
} from "../results/result-collector.ts";
import { type ParameterType, parameterText } from "../sql/bind-params.ts";
import type { ColumnTypes } from "../sql/column-types.ts";
import { type DateSettings, type ServerNotice, type Step, step } from "../sql/exchange.ts";
import { needsParameterTypes, parameterTypes, type Statement } from "../sql/execution.ts";
import type { Session } from "../sql/session.ts";
import type { Shape } from "./shapes.ts";
import { type SideEffects, TRUSTED_FOR_MS } from "./side-effects.ts";

// All results of a batch are in memory at once, so a larger one is read again alone.
const MAX_RESULT_BYTES = 32 * 1024;
const MAX_NOTICES = 100;
const NO_TYPES: ParameterType[] = [];

export class BatchableStatement implements Batchable {
  readonly runner: BatchRunner;
  readonly shape: Shape;
  readonly statement: Statement;
  /** It was compiled from what the catalog said a moment ago, so an error may not be its own fault. */
  readonly fromMemory: boolean;

  constructor(runner: BatchRunner, shape: Shape, statement: Statement, fromMemory: boolean) {
    this.runner = runner;
    this.shape = shape;
    this.statement = statement;
    this.fromMemory = fromMemory;
  }

  get usable(): boolean {
    return !this.shape.resting;
  }
}

/** One statement among several on a connection, with what the server has answered to it. */
export class BatchStatement implements RowSource {
  readonly job: BatchJob<BatchableStatement>;
  readonly step: Step;
  /** Set once its result has outgrown a shared connection. */
  interruption: unknown;
  readonly #collector: ResultCollector;
  #notices: ServerNotice[] | undefined;

  constructor(job: BatchJob<BatchableStatement>, types: ParameterType[], maxResultBytes: number) {
    const { query, params, shape } = job.batchable.statement;
    this.job = job;
    const limit = { bytes: Math.min(MAX_RESULT_BYTES, maxResultBytes), advice: "" };
    this.#collector = new ResultCollector(this, limit, undefined, shape);
    this.step = step(
      query,
      this.#collector,
      params.map((value, index) => parameterText(value, types[index])),
    );
  }

  get tooLarge(): boolean {
    return this.interruption !== undefined || this.#collector.rowCount > PAGE_ROWS;
  }

  interrupt(reason: unknown): void {
    this.interruption = reason;
  }

  holdRows(): void {}

  notice(notice: ServerNotice): void {
    this.#notices ??= [];
    if (this.#notices.length < MAX_NOTICES) this.#notices.push(notice);
    else this.interrupt(notice);
  }

  /** Runs alone, as do its like for a while. */
  runAlone(restMs?: number): void {
    this.job.batchable.shape.rest(restMs);
    this.job.sendBack("alone");
  }

  complete(result: StoredResult): void {
    this.#logNotices((line) => this.job.attempt.log(line));
    this.job.complete(result);
  }

  fail(error: unknown): void {
    this.#logNotices((line) => this.job.attempt.log(line));
    this.job.fail(error);
  }

  #logNotices(log?: (line: string) => void): Notices | undefined {
    if (!this.#notices) return undefined;
    const notices = new Notices(log);
    for (const notice of this.#notices) notices.add(notice);
    return notices;
  }

  /** In the same order. Columns are looked up once for all the results that have the same. */
  static async results(
    entries: BatchStatement[],
    session: Session,
    types: ColumnTypes,
    dates: DateSettings,
  ): Promise<StoredResult[]> {
    const described = new Map<string, ResultColumn[]>();
    const results: StoredResult[] = [];
    for (const entry of entries) {
      const { fields } = entry.#collector;
      let key = "";
      for (const { name, dataTypeID } of fields) key += `${name}\0${dataTypeID}\0`;
      const columns = described.get(key) ?? (await types.describe(session, fields, dates));
      described.set(key, columns);
      const result = entry.#collector.summarize(columns);
      results.push(entry.#logNotices()?.addTo(result) ?? result);
    }
    return results;
  }
}

/** Encodes the jobs' statements. One that is not safe in a batch, or that the server cannot even describe, runs alone. */
export async function encodeStatements(
  jobs: BatchJob<BatchableStatement>[],
  session: Session,
  types: ColumnTypes,
  maxResultBytes: number,
  sideEffects: SideEffects,
): Promise<BatchStatement[]> {
  const unsafe = await sideEffects.among(session, new Set(jobs.map(({ batchable }) => batchable.shape)));
  for (const shape of unsafe) shape.rest(TRUSTED_FOR_MS);
  const known = new Map<string, ParameterType[] | undefined>();
  const entries: BatchStatement[] = [];
  for (const job of jobs) {
    const { statement, shape } = job.batchable;
    if (unsafe.has(shape)) job.sendBack("alone");
    if (!job.open) continue;
    let expected: ParameterType[] | undefined = NO_TYPES;
    if (needsParameterTypes(statement)) {
      const key = `${statement.searchPath}\0${statement.query}`;
      if (!known.has(key))
        known.set(key, await parameterTypes(session, types, statement).catch(() => undefined));
      expected = known.get(key);
    }
    if (expected) entries.push(new BatchStatement(job, expected, maxResultBytes));
    else job.sendBack("alone");
  }
  return entries;
}
