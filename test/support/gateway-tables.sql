-- A logging database that a gateway has used. Each table has rows, and a column `extra` that we do not know.

CREATE TABLE gateway_request_log (
  id bigserial PRIMARY KEY, created_at timestamptz NOT NULL DEFAULT now(), request_id text NOT NULL, client text,
  method text, path text, status_code integer, cached boolean, time numeric NOT NULL, extra text);
INSERT INTO gateway_request_log (request_id, client, status_code, time, extra) VALUES ('r', 'theirs', 500, 1, 'kept');

CREATE TABLE gateway_operation_log (
  id bigserial PRIMARY KEY, created_at timestamptz NOT NULL DEFAULT now(), request_id text, operation text,
  table_name text, client text, method text, path text, status_code integer, duration_ms numeric, details jsonb,
  error boolean, message text, cache_key text, extra text);
INSERT INTO gateway_operation_log (request_id, operation, table_name, client, status_code, extra)
  VALUES ('r', 'fetch', 'users', 'theirs', 500, 'kept');

CREATE TABLE api_keys (
  id bigserial PRIMARY KEY, api_keys_id uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(), public_id varchar(16) UNIQUE,
  name varchar(20) NOT NULL CHECK (name <> 'reserved'), description text, client_name text, key_salt text, key_hash text,
  is_active boolean DEFAULT true, expires_at timestamptz, last_used_at timestamptz,
  created_at timestamptz DEFAULT now(), updated_at timestamptz DEFAULT now(), extra text);
INSERT INTO api_keys (public_id, name, key_salt, key_hash, extra)
  VALUES ('0123456789abcdef', 'theirs', 'salt', encode(sha256('salt:secret'), 'base64'), 'kept');

CREATE TABLE api_key_rights (
  id bigserial PRIMARY KEY, api_key_rights_id uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(), name text NOT NULL,
  extra text);
INSERT INTO api_key_rights (name, extra) VALUES ('gateway.query', 'kept');

-- One link points at the UUID and one at the number, neither cascades, and a third is not a link at all.
CREATE TABLE api_key_right_grants (
  id bigserial PRIMARY KEY, granted_by bigint REFERENCES api_keys, "The Key" uuid NOT NULL REFERENCES api_keys (api_keys_id),
  capability bigint NOT NULL REFERENCES api_key_rights, extra text);
INSERT INTO api_key_right_grants ("The Key", capability, extra) SELECT api_keys_id, 1, 'kept' FROM api_keys;

CREATE TABLE api_key_auth_log (api_key_id bigint REFERENCES api_keys, extra text);
INSERT INTO api_key_auth_log VALUES (1, 'kept');

CREATE TABLE athena_clients (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(), client_name text NOT NULL UNIQUE, description text, pg_uri text,
  pg_uri_env_var text, config_uri_template text, source text NOT NULL DEFAULT 'database',
  is_active boolean NOT NULL DEFAULT true, is_frozen boolean NOT NULL DEFAULT false,
  last_synced_from_config_at timestamptz, last_seen_at timestamptz, metadata jsonb NOT NULL DEFAULT '{}',
  created_at timestamptz NOT NULL DEFAULT now(), updated_at timestamptz NOT NULL DEFAULT now(), deleted_at timestamptz,
  extra text);
INSERT INTO athena_clients (client_name, pg_uri_env_var, extra) VALUES ('theirs', 'POSTGRES_THEIRS_URI', 'kept');

CREATE TABLE client_statistics (
  client_name text PRIMARY KEY, total_requests bigint, successful_requests bigint, failed_requests bigint,
  total_cached_requests bigint, total_operations bigint, last_request_at timestamptz, last_operation_at timestamptz,
  updated_at timestamptz, extra text);
INSERT INTO client_statistics VALUES ('theirs', 0, 0, 0, 0, 0, NULL, NULL, now(), 'kept');

CREATE TABLE client_table_statistics (
  client_name text, table_name text, operation text, total_operations bigint, error_operations bigint,
  last_operation_at timestamptz, updated_at timestamptz, extra text, PRIMARY KEY (client_name, table_name, operation));
INSERT INTO client_table_statistics VALUES ('theirs', 'users', 'fetch', 0, 0, NULL, now(), 'kept');

CREATE TABLE gateway_admission_events (
  id bigserial PRIMARY KEY, created_at timestamptz NOT NULL DEFAULT now(), event_id text NOT NULL, method text,
  route text, client_name text, request_bytes bigint, defer_requested boolean, is_query_route boolean, decision text,
  reason text, deferred_request_id text, retry_after_seconds integer, window_seconds integer,
  global_limit_per_window bigint, per_client_limit_per_window bigint, meta jsonb NOT NULL DEFAULT '{}', extra text);
INSERT INTO gateway_admission_events (event_id, method, route, defer_requested, is_query_route, decision, extra)
  VALUES ('e', 'POST', '/gateway/fetch', false, false, 'rejected', 'kept');

CREATE TABLE vacuum_health_snapshots (
  id bigserial PRIMARY KEY, recorded_at timestamptz NOT NULL DEFAULT now(), client_name text NOT NULL, host text,
  instance_id uuid, total_dead_rows bigint, tables_with_bloat integer, xid_freeze_risk integer,
  tables_needing_vacuum integer, freeze_max_age bigint, collection_error text, extra text);
INSERT INTO vacuum_health_snapshots
  (client_name, total_dead_rows, tables_with_bloat, xid_freeze_risk, tables_needing_vacuum, extra)
  VALUES ('theirs', 7, 0, 0, 0, 'kept');

CREATE TABLE vacuum_health_table_stats (
  id bigserial PRIMARY KEY, snapshot_id bigint NOT NULL REFERENCES vacuum_health_snapshots, schemaname text,
  relname text, n_dead_tup bigint, n_live_tup bigint, dead_pct numeric, last_vacuum timestamptz,
  last_autovacuum timestamptz, xid_age bigint, xid_age_pct_of_freeze_max numeric, extra text);
INSERT INTO vacuum_health_table_stats (snapshot_id, schemaname, relname, n_dead_tup, n_live_tup, extra)
  VALUES (1, 'public', 'old_table', 7, 1, 'kept');
