// Two sales channels and their returns around shared dimensions, with reports in the manner of TPC-DS.
import type { TestDatabase } from "../../test/support/postgres.ts";

const sales = (name: string, rows: number) => `
  CREATE TABLE ${name} AS
  SELECT n AS receipt, 1 + (n::bigint * 1825 / ${rows + 1})::int AS day_id, (1 + floor(9000 * random()))::int AS item_id,
         (1 + floor(30000 * random()))::int AS customer_id, (1 + floor(12 * random()))::int AS store_id,
         CASE WHEN random() < 0.3 THEN 1 + floor(300 * random()) END::int AS promotion_id, (1 + floor(100 * random()))::int AS quantity,
         round((200 * random())::numeric, 2) AS price, round((100 * random() - 30)::numeric, 2) AS profit, repeat('x', 60) AS rest
  FROM generate_series(1, ${rows}) n;
  ALTER TABLE ${name} ADD PRIMARY KEY (receipt)`;

const SCHEMA = `
  SELECT setseed(0.27);
  CREATE TABLE days AS SELECT n AS id, day, extract(year FROM day)::int AS year, extract(month FROM day)::int AS month,
    extract(quarter FROM day)::int AS quarter, n / 7 AS week, extract(dow FROM day)::int AS weekday
    FROM generate_series(1, 20000) n, LATERAL (SELECT date '2020-12-31' + n AS day) d;
  CREATE TABLE items AS SELECT n AS id, 'category ' || n % 10 AS category, 'class ' || n % 97 AS class, n % 701 AS brand,
    (1 + floor(900 * random()))::int AS maker, (1 + floor(100 * random()))::int AS manager, 'colour ' || n % 89 AS colour,
    round((100 * random())::numeric, 2) AS list_price, repeat('x', 120) AS description FROM generate_series(1, 9000) n;
  CREATE TABLE addresses AS SELECT n AS id, 'state ' || floor(50 * random() ^ 2) AS state, 'city ' || floor(900 * random()) AS city,
    floor(4000 * random())::int AS zip, repeat('x', 60) AS street FROM generate_series(1, 15000) n;
  CREATE TABLE customers AS SELECT n AS id, (1 + floor(15000 * random()))::int AS address_id, 1930 + n % 70 AS born,
    (1 + floor(7200 * random()))::int AS household_id, md5(n::text) AS name FROM generate_series(1, 30000) n;
  CREATE TABLE households AS SELECT n AS id, n % 20 AS income_band, n % 9 AS dependants, n % 5 AS cars FROM generate_series(1, 7200) n;
  CREATE TABLE stores AS SELECT n AS id, 'store ' || n AS name FROM generate_series(1, 12) n;
  CREATE TABLE promotions AS SELECT n AS id, n % 30 AS campaign FROM generate_series(1, 300) n;
  ${["days", "items", "addresses", "customers", "households", "stores", "promotions"].map((name) => `ALTER TABLE ${name} ADD PRIMARY KEY (id)`).join(";")};
  ${sales("store_sales", 240_000)}; ${sales("web_sales", 120_000)};
  CREATE TABLE returns AS SELECT receipt, day_id + receipt % 30 AS day_id, item_id, customer_id, receipt % 35 AS reason, price AS refund, rest
    FROM store_sales WHERE random() < 0.15`;

const DAY = "JOIN days d ON d.id = s.day_id";
const ITEM = "JOIN items i ON i.id = s.item_id";
const ADDRESS = "JOIN customers c ON c.id = s.customer_id JOIN addresses a ON a.id = c.address_id";
const onWeekday = (day: number) => `sum(CASE WHEN d.weekday = ${day} THEN 1 ELSE 0 END)`;

const BY_CHANNEL = [
  `SELECT d.year, i.brand, sum(s.price) FROM @ s ${DAY} ${ITEM} WHERE i.maker = 128 AND d.month = 11 GROUP BY 1, 2 ORDER BY 1, 3 DESC LIMIT 100`,
  `SELECT i.brand, sum(s.price) FROM @ s ${DAY} ${ITEM} WHERE i.manager = 28 AND d.month = 11 AND d.year = 2023 GROUP BY 1 ORDER BY 2 DESC LIMIT 100`,
  `SELECT i.class, sum(s.price), 100 * sum(s.price) / sum(sum(s.price)) OVER () FROM @ s ${DAY} ${ITEM}
   WHERE i.category IN ('category 1', 'category 4') AND d.day BETWEEN date '2022-02-22' AND date '2022-03-24' GROUP BY 1`,
  `SELECT a.zip, sum(s.price) FROM @ s ${DAY} ${ADDRESS} WHERE d.quarter = 2 AND d.year = 2024 AND a.state IN ('state 30', 'state 41') GROUP BY 1 ORDER BY 1 LIMIT 100`,
  `SELECT s.store_id, ${[1, 2, 3, 4, 5].map(onWeekday)} FROM @ s ${DAY} WHERE d.week = 77 GROUP BY 1`,
  `SELECT c.name, sum(s.profit) FROM @ s ${ADDRESS} WHERE a.city = 'city 17' GROUP BY 1 ORDER BY 2 DESC LIMIT 50`,
  `SELECT sum(s.profit) FROM @ s ${ITEM} WHERE i.maker = 350 AND s.profit > (SELECT 1.3 * avg(profit) FROM @ o WHERE o.item_id = i.id)`,
  "SELECT avg(price), count(DISTINCT price) FROM @ WHERE quantity BETWEEN 6 AND 30 AND price BETWEEN 20 AND 120",
  `SELECT i.category, d.year, sum(s.profit), rank() OVER (PARTITION BY d.year ORDER BY sum(s.profit)) FROM @ s ${DAY} ${ITEM} GROUP BY ROLLUP (1, 2)`,
  `SELECT i.id, avg(s.quantity) FROM @ s ${ITEM} JOIN promotions p ON p.id = s.promotion_id ${DAY} WHERE p.campaign = 3 AND d.year = 2022 GROUP BY 1 ORDER BY 1 LIMIT 100`,
  `SELECT count(*) FROM @ s JOIN customers c ON c.id = s.customer_id JOIN households h ON h.id = c.household_id JOIN stores t ON t.id = s.store_id
   WHERE h.dependants = 7 AND h.income_band = 3 AND t.name = 'store 2'`,
];

const OTHERS = [
  `SELECT s.reason, sum(s.refund) FROM returns s ${DAY} WHERE d.year = 2023 AND d.month = 1 GROUP BY 1`,
  `SELECT i.id, sum(r.refund), sum(s.price) FROM store_sales s ${ITEM} LEFT JOIN returns r USING (receipt) WHERE i.colour = 'colour 5' AND i.manager = 8 GROUP BY 1`,
  `SELECT c.born, count(*) FROM customers c JOIN addresses a ON a.id = c.address_id WHERE a.zip IN (17, 170, 1700)
   AND EXISTS (SELECT FROM store_sales s WHERE s.customer_id = c.id) AND NOT EXISTS (SELECT FROM web_sales w WHERE w.customer_id = c.id) GROUP BY 1`,
  `SELECT item_id, sum(price) FROM (SELECT item_id, price, day_id FROM store_sales UNION ALL SELECT item_id, price, day_id FROM web_sales) s ${DAY}
   WHERE d.week = 120 GROUP BY 1 ORDER BY 2 DESC LIMIT 100`,
  `SELECT s.customer_id FROM store_sales s ${DAY} WHERE d.year = 2025 AND d.month = 3 INTERSECT SELECT s.customer_id FROM web_sales s ${DAY} WHERE d.year = 2025 AND d.month = 3`,
  `SELECT c.name, s.refund FROM returns s ${ADDRESS} WHERE a.city = 'city 400' ORDER BY 2 DESC LIMIT 100`,
  "SELECT DISTINCT description FROM items WHERE maker BETWEEN 738 AND 778 AND colour IN ('colour 1', 'colour 2') ORDER BY 1 LIMIT 100",
  "SELECT r.customer_id, sum(w.price) FROM returns r JOIN web_sales w USING (customer_id, item_id) WHERE r.reason = 28 GROUP BY 1",
];

export async function starSchema(app: TestDatabase): Promise<string[]> {
  await app.query(SCHEMA);
  return [
    ...["store_sales", "web_sales"].flatMap((name) => BY_CHANNEL.map((sql) => sql.replaceAll("@", name))),
    ...OTHERS,
  ];
}
