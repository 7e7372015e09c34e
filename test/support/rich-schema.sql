CREATE EXTENSION citext;
CREATE SCHEMA "données";
CREATE TYPE mood AS ENUM ('ok', 'très; bien');
CREATE SEQUENCE tickets START 100;
SELECT nextval('tickets');
CREATE TABLE "données"."顧客 ""a"";" (id serial PRIMARY KEY, "名前" citext UNIQUE, mood mood, note text DEFAULT E'it''s \\ ;\n--');
INSERT INTO "données"."顧客 ""a"";" ("名前", mood, note) VALUES ('Zoë', 'très; bien', E'a\n\\.\nCOMMIT;\n'), ('李', NULL, '\.');
CREATE TABLE events (at date, customer int REFERENCES "données"."顧客 ""a"";", PRIMARY KEY (at, customer)) PARTITION BY RANGE (at);
CREATE TABLE events_2024 PARTITION OF events FOR VALUES FROM ('2024-01-01') TO ('2025-01-01');
CREATE TABLE events_rest PARTITION OF events DEFAULT;
CREATE INDEX ON events (customer);
INSERT INTO events SELECT date '2024-01-01' + g, 1 + g % 2 FROM generate_series(0, 499) g;
CREATE TABLE "empty" ("begin" int, atomic int, "end" int, "$a$" int);
CREATE TABLE no_columns ();
INSERT INTO no_columns DEFAULT VALUES;
CREATE VIEW busy AS SELECT customer, count(*) FROM events GROUP BY 1;
CREATE MATERIALIZED VIEW totals AS SELECT count(*) FROM events;
CREATE FUNCTION shout(words text) RETURNS text LANGUAGE plpgsql AS $body$
BEGIN
  -- $$ and ' stay as they are;
  RETURN upper(words);
END;
$body$;
CREATE FUNCTION sign_of(n int) RETURNS text LANGUAGE sql
BEGIN ATOMIC SELECT 1; SELECT CASE WHEN n < 0 THEN 'end;' ELSE 'begin' END; END;
CREATE RULE twice AS ON UPDATE TO "empty" DO INSTEAD (NOTIFY a; NOTIFY b);
COMMENT ON TABLE events IS E'One; two\n\\restrict x\n';
ALTER TABLE events_2024 ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
CREATE POLICY everyone ON events_2024 USING (customer = 1);
GRANT SELECT ON busy TO PUBLIC;
SELECT lo_from_bytea(4242, convert_to(repeat('large object ', 9000), 'UTF8'));
