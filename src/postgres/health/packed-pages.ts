// How many pages rows would fill if written afresh. The sizes are those of PostgreSQL's page layout on 64-bit servers.
const PAGE_HEADER = 24;
const LINE_POINTER = 4;
const ROW_HEADER = 23;
const INDEX_ENTRY_HEADER = 8;
const BTREE_PAGE_TRAILER = 16;
const TOAST_CHUNKS_PER_PAGE = 4;
const WORD = 8;

export interface StoredColumn {
  /** Of the values that are not null, in bytes. */
  width: number;
  alignment: number;
  nullShare: number;
}

export interface Contents {
  rows: number;
  columns: StoredColumn[];
  blockSize: number;
  fillfactor: number | null;
}

const padding = (offset: number, to: number): number => (to - (Math.round(offset) % to)) % to;
const aligned = (bytes: number): number => Math.round(bytes) + padding(bytes, WORD);

function dataWidth(columns: StoredColumn[]): number {
  return aligned(
    columns.reduce(
      (offset, { width, alignment, nullShare }) =>
        offset + (1 - nullShare) * (padding(offset, alignment) + width),
      0,
    ),
  );
}

function shareWithNulls(columns: StoredColumn[]): number {
  return 1 - columns.reduce((share, { nullShare }) => share * (1 - nullShare), 1);
}

export function tablePages({ rows, columns, blockSize, fillfactor }: Contents): number {
  const nullMap = aligned(ROW_HEADER + Math.ceil(columns.length / 8)) - aligned(ROW_HEADER);
  const row = LINE_POINTER + aligned(ROW_HEADER) + shareWithNulls(columns) * nullMap + dataWidth(columns);
  const room = (blockSize * (fillfactor ?? 100)) / 100 - PAGE_HEADER;
  return Math.ceil(rows / Math.max(Math.floor(room / row), 1));
}

/** TOAST has no column statistics, so every chunk counts as full. That errs towards too little bloat. */
export function toastPages(chunks: number): number {
  return Math.ceil(chunks / TOAST_CHUNKS_PER_PAGE);
}

/** Equal keys count in full, though a btree may merge them. That errs towards too little bloat. */
export function btreePages({ rows, columns, blockSize, fillfactor }: Contents): number {
  const entry = LINE_POINTER + INDEX_ENTRY_HEADER + shareWithNulls(columns) * WORD + dataWidth(columns);
  const room = (blockSize * (fillfactor ?? 90)) / 100 - PAGE_HEADER - BTREE_PAGE_TRAILER;
  const perPage = Math.max(Math.floor(room / entry), 2);
  const leaves = Math.ceil(rows / perPage);
  const inner = leaves > 1 ? Math.ceil(leaves / (perPage - 1)) : 0;
  const metapage = 1;
  return metapage + inner + leaves;
}
