import { beforeAll, expect, test } from "vitest";
import { seeded } from "../faults/random.ts";
import { createStack, type Stack } from "../support/stack.ts";
import { until } from "../support/until.ts";
import { times } from "./backlog-scene.ts";

const trigger = (table: string, body: string, when = "AFTER INSERT", kind = "", how = "") =>
  `CREATE FUNCTION @.f#() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; RETURN NEW; END $$;
   CREATE ${kind} TRIGGER t# ${when} ON @.${table} ${how} FOR EACH ROW EXECUTE FUNCTION @.f#()`;
const ONCE_IN_A_TRANSACTION = `CREATE FUNCTION @.g#(n int) RETURNS int LANGUAGE plpgsql AS $$
  DECLARE before text := nullif(current_setting('app.seen#', true), '');
  BEGIN PERFORM set_config('app.seen#', n::text, true); RETURN coalesce(before::int, n); END $$`;

// Each can tell whether its write has a transaction to itself. `@` is the schema, and `#` makes names unique.
const FEATURES = [
  trigger("orders", "INSERT INTO @.log VALUES (NEW.id, current_setting('lock_timeout'))"),
  `${trigger("orders", "INSERT INTO @.log SELECT NEW.id, count(*) FROM @.lines WHERE order_id = NEW.id", "AFTER INSERT", "CONSTRAINT", "INITIALLY DEFERRED")};
   ${trigger("orders", "INSERT INTO @.lines VALUES (NEW.id, 1)").replaceAll("#", "#z")}`,
  trigger("orders", "CREATE TEMP TABLE scratch# (n int) ON COMMIT DROP"),
  `CREATE TABLE @.history# (id int, at timestamptz, PRIMARY KEY (id, at));
   ${trigger("orders", "INSERT INTO @.history# VALUES (0, now())", "AFTER UPDATE")}`,
  trigger(
    "lines",
    "INSERT INTO @.log VALUES (OLD.order_id, current_setting('statement_timeout'))",
    "AFTER DELETE",
  ),
  "CREATE RULE r# AS ON UPDATE TO @.orders DO ALSO INSERT INTO @.log VALUES (NEW.id, current_setting('lock_timeout'))",
  `${ONCE_IN_A_TRANSACTION}; ALTER TABLE @.lines ADD tenant# int DEFAULT @.g#(length(current_setting('lock_timeout')))`,
  `${ONCE_IN_A_TRANSACTION}; ALTER TABLE @.orders ADD CHECK (@.g#(id) = id)`,
  `${ONCE_IN_A_TRANSACTION}; CREATE DOMAIN @.d# AS int CHECK (@.g#(VALUE) = VALUE); ALTER TABLE @.lines ALTER amount TYPE @.d#`,
  "ALTER TABLE @.lines ADD UNIQUE (order_id, amount) INITIALLY DEFERRED",
  "SELECT",
];
const TABLES = `CREATE SCHEMA @; CREATE TABLE @.log (id int, note text);
  CREATE TABLE @.orders (id int PRIMARY KEY, total int NOT NULL);
  CREATE TABLE @.lines (order_id int REFERENCES @.orders ON DELETE CASCADE, amount int);
  ${ONCE_IN_A_TRANSACTION.replaceAll("#", "")}`;
const WRITES = [
  "INSERT INTO @.orders VALUES ($1, 0)",
  "INSERT INTO @.orders VALUES ($1, 1) ON CONFLICT (id) DO NOTHING",
  "INSERT INTO @.lines VALUES ($1, $1 % 5)",
  "UPDATE @.orders SET total = total * 2 + 1 WHERE id = $1",
  "DELETE FROM @.orders WHERE id = $1",
  "INSERT INTO @.log VALUES (@.g($1), 'called')",
  "INSERT INTO @.log VALUES ($1, current_setting('lock_timeout'))",
  "INSERT INTO @.log VALUES ($1, 'plain')",
];

let stack: Stack;
beforeAll(async () => {
  stack = await createStack({ jobs: { group_commit: ["grouped"] } });
  await stack.start("start", { clients: { grouped: stack.app.uri, alone: stack.app.uri } });
  return () => stack.close();
});

async function outcome(client: string, seed: number, setUp: string, writes: [string, number][]) {
  const schema = `${client}${seed}`;
  await stack.app.query(setUp.replaceAll("@", schema));
  await stack.logging.query(
    "SELECT athena_jobs.enqueue_query($1, write ->> 0, jsonb_build_array(write -> 1), order_key => $2) FROM json_array_elements($3) write",
    [client, schema, JSON.stringify(writes).replaceAll("@", schema)],
  );
  const jobs = await until(async () => {
    const found = await stack.logging.query(
      "SELECT outcome, error ->> 'sqlstate' AS sqlstate FROM athena_jobs.jobs WHERE stream = $1 ORDER BY number",
      [`order:${schema}`],
    );
    return found.every((job) => job.outcome !== "live") && found;
  });
  const rows = (table) => stack.app.query(`SELECT t::text FROM ${schema}.${table} t ORDER BY 1`);
  return { jobs, orders: await rows("orders"), lines: await rows("lines"), log: await rows("log") };
}

test.each(times(Number(process.env.GROUP_SCHEMAS ?? 12), (seed) => seed))(
  "generated schema %i ends the same with group commit as without",
  async (seed) => {
    const random = seeded(seed);
    const features = [
      FEATURES[seed % FEATURES.length],
      ...(seed > FEATURES.length ? [random.pick(FEATURES)] : []),
    ];
    const setUp = [TABLES, ...features.map((sql, n) => sql.replaceAll("#", String(n)))].join(";");
    // Runs of one statement, since those are what a group is made of.
    const writes = times(16, (run) => (run === 1 ? WRITES[0] : random.pick(WRITES))).flatMap((sql) =>
      times(8, (): [string, number] => [sql, Math.round(random.between(1, 14))]),
    );
    const [grouped, alone] = await Promise.all([
      outcome("grouped", seed, setUp, writes),
      outcome("alone", seed, setUp, writes),
    ]);
    expect(alone.jobs).toHaveLength(writes.length);
    expect(grouped).toEqual(alone);
  },
);
