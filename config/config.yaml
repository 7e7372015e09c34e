# Settings of athena-jobs. Every value below is the default; uncomment a section and the keys to change.
# Flags and environment variables come before this file. docs/settings.md is the reference.

# api:
#   port: 4053

# The databases that jobs run on, by the name that callers send as X-Athena-Client. There are none by default.
# postgres_clients:
#   reporting: ${POSTGRES_REPORTING_URI}

# For a client behind a pooler in transaction mode: the same database without it, for backups, restores and index builds.
# postgres_direct_uris:
#   reporting: ${POSTGRES_REPORTING_DIRECT_URI}

# gateway:
#   auth_client: athena_logging             # the client whose database holds the API keys
#   deferred_query_worker_enabled: true
#   deferred_query_worker_poll_ms: 1000     # the fall-back poll; a notification wakes workers sooner
#   admission_limit_enabled: false
#   admission_global_requests_per_window: 5000
#   admission_per_client_requests_per_window: 1000
#   admission_window_secs: 1
#   admission_defer_on_limit_enabled: true
#   admission_defer_route_prefixes: [/gateway/query]

# jobs:
#   concurrency: 16                         # deferred requests running at once in one worker process
#   client_concurrency: 8                   # of those, for one client
#   query_timeout_ms: 900000
#   max_attempts: 5
#   max_queued: 1000000
#   max_body_bytes: 8388608
#   max_result_bytes: 1073741824
#   retention_days: 7                       # finished deferred requests and their results
#   shutdown_grace_ms: 25000                # how long running jobs may go on after SIGTERM
#   worker_timeout_ms: 15000                # how long a worker may be silent before its jobs are taken over
#   receipts: false                         # true, or a list of clients: no write's outcome is ever unknown
#   ordered_writes: true                    # true, false, or a list of clients: one caller's writes keep their order
#   client_limits: {}                       # such as {shop: {concurrency: 4, per_second: 100}}, over all workers
#   group_commit: false                     # true, or a list of clients: writes in a backlog share a commit
#   gateway_queue: false                    # true: run the requests that the gateway has queued, in place of its worker
#   trusted_proxies: [127.0.0.0/8, "::1"]   # whose X-Real-IP and X-Forwarded-For are believed

# maintenance:                              # cron expressions, or false
#   vacuum_health: "0 * * * *"
#   statistics: "*/15 * * * *"
#   query_optimization: "30 3 * * *"
#   unused_index_days: 35                   # how long an index must be seen unused before a drop is advised
#   standbys: {}                            # such as {app: [app_replica]}: clients that are standbys of another
#   log_retention_days: false               # a number turns on purging of the gateway's logs
