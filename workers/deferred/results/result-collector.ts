import type { Notice } from "../../../src/api/deferred.ts";
import type { Config } from "../../../src/config/config.ts";
import { requestError } from "../errors.ts";
import type { Field, RowSink } from "../sql/exchange.ts";
import type { ResultColumn, TextRow } from "./encode-value.ts";

export const PLACEHOLDER = "_placeholder";
const COUNT_COLUMN: ResultColumn = { name: "count", type: "bigint", encoding: "number" };
const MAX_UNSTORED_PAGES = 2;
export const PAGE_ROWS = 1000;
export const PAGE_BYTES = 256 * 1024;

export interface ResultShape {
  stripNulls?: boolean;
  /**
   * Names the statement's last columns, which are fields of the result and not of its rows, such as a total
   * count. Each takes its first value that is not NULL. A row whose `_placeholder` is true only carries them.
   */
  extras?: string[];
  /** Adds `count`, the number of rows that the statement changed. */
  countsRows?: boolean;
  /** The first page takes this many rows, however large they are. */
  fewestFirstRows?: number;
}

/** One statement of a script: where it stands in the text, and how many rows it affected or returned. */
export interface StatementTally {
  from: number;
  to: number;
  affected: number;
  returned: number;
}

/** A result as it is stored: PostgreSQL's own text, encoded only when it is read. */
export interface StoredResult {
  command: string;
  row_count: number;
  columns: ResultColumn[];
  /** The first page. */
  rows: TextRow[];
  stripNulls?: boolean;
  extras?: { column: ResultColumn; value: string | null }[];
  notices?: Notice[];
  /** For several statements. `earlierRows` are the first few of the last one that returned any, if the last of all did not. */
  script?: { statements: StatementTally[]; earlierRows?: Pick<StoredResult, "columns" | "rows"> };
  /** The JSON that goes into the request's row in the gateway's queue. */
  summary?: string;
  /** Where the later pages are, if there are any. They are numbered from 1. */
  more?: { claim: number; pages: number };
}

export interface PageStore {
  readonly claim: number;
  write(page: number, rows: TextRow[]): Promise<void>;
}

export interface ResultLimit {
  bytes: number;
  advice: string;
}

export function storedResultLimit({ jobs }: Config): ResultLimit {
  return { bytes: jobs.max_result_bytes, advice: "Select less, or raise jobs.max_result_bytes." };
}

export function parseTag(tag: string): { command: string; count: number | undefined } {
  const [, command = "", count] = /^(.*?)(?:(?: \d+)? (\d+))?$/.exec(tag) ?? [];
  return { command, count: count === undefined ? undefined : Number(count) };
}

/** Where the rows come from. */
export interface RowSource {
  readonly interruption: unknown;
  interrupt(reason: unknown): void;
  holdRows(hold: boolean): void;
}

/** Gathers the rows of a statement. With a page store it holds only a few pages; without, all of them. */
export class ResultCollector implements RowSink {
  fields: Field[] = [];
  readonly #session: RowSource;
  readonly #limit: ResultLimit;
  readonly #store: PageStore | undefined;
  readonly #shape: ResultShape | undefined;
  readonly #extraValues: TextRow = [];
  readonly #firstPage: TextRow[] = [];
  #page = this.#firstPage;
  #pageBytes = 0;
  #storedPages = 0;
  #unstoredPages = 0;
  #writes: Promise<void> | undefined;
  #namesBytes = 0;
  #totalBytes = 0;
  #rowCount = 0;
  #placeholders = 0;
  #tag = "";

  constructor(
    session: RowSource,
    limit: ResultLimit,
    store: PageStore | undefined,
    shape: ResultShape | undefined,
  ) {
    this.#shape = shape;
    this.#session = session;
    this.#limit = limit;
    this.#store = store;
  }

  get rowCount(): number {
    return this.#rowCount;
  }

  describe(fields: Field[]): void {
    this.fields = fields;
    // Each row repeats the names when it is read as JSON.
    this.#namesBytes = fields.reduce((sum, { name }) => sum + name.length, 0);
  }

  row(values: TextRow, wireBytes: number): void {
    if (this.#session.interruption) return;
    const bytes = wireBytes + this.#namesBytes;
    this.#totalBytes += bytes;
    if (this.#totalBytes > this.#limit.bytes) {
      const { bytes: limit, advice } = this.#limit;
      this.#session.interrupt(
        requestError("result_too_large", `The result is larger than ${limit} bytes. ${advice}`),
      );
      return;
    }
    if (this.#shape?.extras?.length && this.#takeExtras(values, this.#shape.extras)) return;
    const heavy = this.#pageBytes >= PAGE_BYTES && this.#rowCount >= (this.#shape?.fewestFirstRows ?? 0);
    if (this.#store && (this.#page.length >= PAGE_ROWS || heavy)) this.#turnPage(this.#store);
    this.#page.push(values);
    this.#pageBytes += bytes;
    this.#rowCount++;
  }

  complete(tag: string): void {
    this.#tag = tag;
  }

  /** Resolves once every page is stored. Throws if a row was dropped. */
  async finish(columns: ResultColumn[]): Promise<StoredResult> {
    if (this.#store && this.#page !== this.#firstPage) this.#turnPage(this.#store);
    if (this.#writes) await this.#writes;
    if (this.#session.interruption) throw this.#session.interruption;
    return this.summarize(columns);
  }

  /** For a result that is complete, and whose pages are stored. */
  summarize(columns: ResultColumn[]): StoredResult {
    const { command, count } = parseTag(this.#tag);
    const more =
      this.#store && this.#storedPages > 0
        ? { claim: this.#store.claim, pages: this.#storedPages }
        : undefined;
    const names = this.#shape?.extras ?? [];
    const own = columns.length - names.length;
    const extras = names.map((name, index) => ({
      column: { ...(columns[own + index] as ResultColumn), name },
      value: this.#extraValues[index] ?? null,
    }));
    const row_count = count === undefined ? this.#rowCount : count - this.#placeholders;
    if (this.#shape?.countsRows) extras.push({ column: COUNT_COLUMN, value: String(row_count) });
    return {
      command,
      row_count,
      columns: columns.slice(0, own),
      rows: this.#firstPage,
      more,
      stripNulls: this.#shape?.stripNulls,
      extras: extras.length > 0 ? extras.filter(({ column }) => column.name !== PLACEHOLDER) : undefined,
    };
  }

  /** Resolves once no page of a result that is given up is still being written. */
  async abandon(): Promise<void> {
    await this.#writes;
  }

  /** Cuts the extras off the row. Returns whether it was only a placeholder. */
  #takeExtras(values: TextRow, names: string[]): boolean {
    const extras = values.splice(-names.length);
    for (const [index, value] of extras.entries()) this.#extraValues[index] ??= value;
    const isPlaceholder = extras[names.indexOf(PLACEHOLDER)] === "t";
    if (isPlaceholder) this.#placeholders++;
    return isPlaceholder;
  }

  #turnPage(store: PageStore): void {
    const rows = this.#page;
    this.#page = [];
    this.#pageBytes = 0;
    if (rows === this.#firstPage) return;
    const number = ++this.#storedPages;
    // One read from the socket can hold many pages of narrow rows, so it resumes only when they are stored.
    if (++this.#unstoredPages >= MAX_UNSTORED_PAGES) this.#session.holdRows(true);
    this.#writes = Promise.resolve(this.#writes)
      .then(() => (this.#session.interruption ? undefined : store.write(number, rows)))
      .catch((error) => this.#session.interrupt(error))
      .then(() => {
        if (--this.#unstoredPages === MAX_UNSTORED_PAGES - 1) this.#session.holdRows(false);
      });
  }
}
