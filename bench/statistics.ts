import { atMost, type Scenario, seconds, takeTurns, withStack } from "./harness.ts";

const ROWS_PER_LOG = Number(process.env.BENCH_LOG_ROWS ?? 5_000_000) / 2;

const GENERATE = `
  INSERT INTO gateway_request_log (created_at, request_id, client, method, path, status_code, cached, duration_ms, time)
  SELECT now() - (${ROWS_PER_LOG} - g) * interval '0.1 s', md5(g::text)::uuid, 'client_' || g % 20, 'POST',
         '/gateway/fetch', CASE WHEN g % 13 = 0 THEN 500 ELSE 200 END, g % 7 = 0, g % 90, 0
  FROM generate_series(1, ${ROWS_PER_LOG}) g;
  INSERT INTO gateway_operation_log
    (created_at, request_id, client, table_name, operation, method, path, status_code, duration_ms, error)
  SELECT created_at, request_id, client, 'table_' || id % 47, (ARRAY['fetch', 'insert', 'update'])[1 + id % 3],
         method, path, status_code, duration_ms, id % 101 = 0
  FROM gateway_request_log`;

const DURATIONS =
  "avg(duration_ms), percentile_cont(ARRAY[0.5, 0.95, 0.99]) WITHIN GROUP (ORDER BY duration_ms)";
const BARE_AGGREGATES = `
  SELECT client, count(*), count(*) FILTER (WHERE status_code >= 400), count(*) FILTER (WHERE cached), max(created_at),
         ${DURATIONS}
  FROM gateway_request_log GROUP BY client;
  SELECT client, table_name, operation, count(*), count(*) FILTER (WHERE error OR status_code >= 400), max(created_at),
         ${DURATIONS}
  FROM gateway_operation_log GROUP BY client, table_name, operation`;

export const statistics: Scenario = (server) =>
  withStack(server, {}, async (stack) => {
    const { api } = await stack.start();
    await stack.logging.query(GENERATE);
    await stack.logging.query("VACUUM ANALYZE gateway_request_log, gateway_operation_log");
    await stack.logging.query("CHECKPOINT");

    async function refresh() {
      const answer = await api.post("/admin/clients/statistics/refresh", undefined, { prefer: "wait=600" });
      const counted = answer.data?.statistics?.reduce(
        (sum, row) => sum + row.total_requests + row.total_operations,
        0,
      );
      if (counted !== 2 * ROWS_PER_LOG) throw new Error(`The refresh gave ${answer.text}`);
    }

    const times = await takeTurns({
      bare: () => seconds(() => stack.logging.query(BARE_AGGREGATES)),
      refresh: () => seconds(refresh),
    });
    return [
      atMost(
        `Statistics refresh over ${(2 * ROWS_PER_LOG).toLocaleString("en")} log rows, against the bare aggregates`,
        times.refresh / times.bare,
        1.5,
        `${times.refresh.toFixed(2)} s against ${times.bare.toFixed(2)} s`,
      ),
    ];
  });
