# For `promtool test rules`. Each alert needs a case that fires and one that does not.
rule_files: [../../config/prometheus/alerts.yml]
evaluation_interval: 1m

tests:
  - name: 201 queued requests for 5 minutes, but not 200
    interval: 1m
    input_series:
      - { series: 'athena_gateway_deferred_queue_requests{status="queued"}', values: 200x9 201x10 }
      - { series: 'athena_gateway_deferred_queue_requests{status="completed"}', values: 900x20 }
    alert_rule_test:
      - { alertname: AthenaDeferredQueueBacklogGrowing, eval_time: 9m, exp_alerts: [] }
      - { alertname: AthenaDeferredQueueBacklogGrowing, eval_time: 14m, exp_alerts: [] }
      - alertname: AthenaDeferredQueueBacklogGrowing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, status: queued }
            exp_annotations:
              summary: Deferred requests are piling up
              description: "201 requests are due and waiting for a worker."
              runbook: docs/runbook.md#athenadeferredqueuebackloggrowing

  - name: a request over 5 minutes old for 10 minutes
    interval: 1m
    input_series:
      - { series: "athena_gateway_deferred_queue_oldest_age_seconds", values: 0+60x20 }
    alert_rule_test:
      - { alertname: AthenaDeferredQueueStuckOldest, eval_time: 15m, exp_alerts: [] }
      - alertname: AthenaDeferredQueueStuckOldest
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: A deferred request is not getting done
              description: "The oldest queued or running request fell due 16m 0s ago."
              runbook: docs/runbook.md#athenadeferredqueuestuckoldest

  - name: an outage of 2 minutes, but not a blip
    interval: 1m
    input_series:
      - { series: 'athena_gateway_deferred_queue_storage_up{instance="a"}', values: 1 0 1 0 0 0 }
    alert_rule_test:
      - { alertname: AthenaDeferredQueueStorageDown, eval_time: 1m, exp_alerts: [] }
      - { alertname: AthenaDeferredQueueStorageDown, eval_time: 4m, exp_alerts: [] }
      - alertname: AthenaDeferredQueueStorageDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: critical, instance: a }
            exp_annotations:
              summary: The queue's database does not answer
              description: "a cannot reach the logging database, so it accepts and runs no jobs."
              runbook: docs/runbook.md#athenadeferredqueuestoragedown

  - name: the first eleven failures since a start
    interval: 1m
    input_series:
      - {
          series: 'athena_gateway_deferred_events_total{kind="gateway_query",status="failed",instance="a"}',
          values: 0x10 10 11,
        }
    alert_rule_test:
      - { alertname: AthenaDeferredQueryFailuresBurst, eval_time: 11m, exp_alerts: [] }
      - alertname: AthenaDeferredQueryFailuresBurst
        eval_time: 12m
        exp_alerts:
          - exp_labels: { severity: warning, kind: gateway_query, status: failed, instance: a }
            exp_annotations:
              summary: Many deferred queries are failing
              description: "a failed more than 10 queries within 10 minutes."
              runbook: docs/runbook.md#athenadeferredqueryfailuresburst

  - name: only an API process is left
    interval: 1m
    input_series:
      - { series: 'athena_jobs_queue_depth{kind="backup",instance="api"}', values: 3x10 }
      - { series: 'athena_jobs_running{kind="backup",instance="api"}', values: 0x10 }
      - { series: 'athena_jobs_live_workers{kind="backup",instance="api"}', values: 1x4 0x5 }
      - { series: 'athena_gateway_deferred_queue_storage_up{instance="api"}', values: 1x10 }
    alert_rule_test:
      - { alertname: AthenaQueueHasNoWorker, eval_time: 4m, exp_alerts: [] }
      - { alertname: AthenaQueueHasNoWorker, eval_time: 6m, exp_alerts: [] }
      - alertname: AthenaQueueHasNoWorker
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, kind: backup }
            exp_annotations:
              summary: Jobs are waiting and no worker runs them
              description: "No live worker takes backup jobs. Waiting: 3."
              runbook: docs/runbook.md#athenaqueuehasnoworker

  - name: the last worker died holding a job, but not an empty queue
    interval: 1m
    input_series:
      - { series: 'athena_jobs_queue_depth{kind="backup",instance="api"}', values: 0x10 }
      - { series: 'athena_jobs_running{kind="backup",instance="api"}', values: 0x4 1x5 }
      - { series: 'athena_jobs_live_workers{kind="backup",instance="api"}', values: 0x10 }
      - { series: 'athena_gateway_deferred_queue_storage_up{instance="api"}', values: 1x10 }
    alert_rule_test:
      - { alertname: AthenaQueueHasNoWorker, eval_time: 4m, exp_alerts: [] }
      - alertname: AthenaQueueHasNoWorker
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, kind: backup }
            exp_annotations:
              summary: Jobs are waiting and no worker runs them
              description: "No live worker takes backup jobs. Waiting: 1."
              runbook: docs/runbook.md#athenaqueuehasnoworker

  - name: a stale reading neither raises nor hides it
    interval: 1m
    input_series:
      - { series: 'athena_jobs_queue_depth{kind="backup",instance="api"}', values: 3x10 }
      - { series: 'athena_jobs_running{kind="backup",instance="api"}', values: 0x10 }
      - { series: 'athena_jobs_live_workers{kind="backup",instance="api"}', values: 1x4 0x5 }
      - { series: 'athena_gateway_deferred_queue_storage_up{instance="api"}', values: 1x10 }
      - { series: 'athena_jobs_queue_depth{kind="backup",instance="stale-none"}', values: 9x10 }
      - { series: 'athena_jobs_running{kind="backup",instance="stale-none"}', values: 0x10 }
      - { series: 'athena_jobs_live_workers{kind="backup",instance="stale-none"}', values: 0x10 }
      - { series: 'athena_gateway_deferred_queue_storage_up{instance="stale-none"}', values: 0x10 }
      - { series: 'athena_jobs_queue_depth{kind="backup",instance="stale-some"}', values: 9x10 }
      - { series: 'athena_jobs_running{kind="backup",instance="stale-some"}', values: 0x10 }
      - { series: 'athena_jobs_live_workers{kind="backup",instance="stale-some"}', values: 1x10 }
      - { series: 'athena_gateway_deferred_queue_storage_up{instance="stale-some"}', values: 0x10 }
    alert_rule_test:
      - { alertname: AthenaQueueHasNoWorker, eval_time: 4m, exp_alerts: [] }
      - alertname: AthenaQueueHasNoWorker
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, kind: backup }
            exp_annotations:
              summary: Jobs are waiting and no worker runs them
              description: "No live worker takes backup jobs. Waiting: 3."
              runbook: docs/runbook.md#athenaqueuehasnoworker

  - name: our target is down
    interval: 1m
    input_series:
      - { series: 'up{job="athena-jobs",instance="a"}', values: 1x4 0x5 }
      - { series: 'up{job="other",instance="b"}', values: 0x10 }
    alert_rule_test:
      - { alertname: AthenaTargetDown, eval_time: 4m, exp_alerts: [] }
      - { alertname: AthenaTargetDown, eval_time: 6m, exp_alerts: [] }
      - alertname: AthenaTargetDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: critical, job: athena-jobs, instance: a }
            exp_annotations:
              summary: A process cannot be scraped
              description: "a does not answer."
              runbook: docs/runbook.md#athenatargetdown

  - name: no target is listed
    interval: 1m
    input_series:
      - { series: 'up{job="other",instance="b"}', values: 1x10 }
    alert_rule_test:
      - { alertname: AthenaTargetDown, eval_time: 1m, exp_alerts: [] }
      - alertname: AthenaTargetDown
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, job: athena-jobs }
            exp_annotations:
              summary: A process cannot be scraped
              description: "No target is listed."
              runbook: docs/runbook.md#athenatargetdown

  - name: a failed backup, until a good one
    interval: 1m
    input_series:
      - { series: 'athena_jobs_backup_last_failed{client="app",instance="a"}', values: 0 1 0x2 }
      - { series: 'athena_jobs_backup_last_failed{client="app",instance="b"}', values: 0 1 0x2 }
      - { series: 'athena_jobs_backup_last_failed{client="well",instance="a"}', values: 0x2 }
    alert_rule_test:
      - { alertname: AthenaBackupFailed, eval_time: 0m, exp_alerts: [] }
      - { alertname: AthenaBackupFailed, eval_time: 2m, exp_alerts: [] }
      - alertname: AthenaBackupFailed
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, client: app }
            exp_annotations:
              summary: A backup failed
              description: "A backup of app failed, and none has succeeded since."
              runbook: docs/runbook.md#athenabackupfailed

  - name: a schedule owed a backup for 15 minutes
    interval: 1m
    input_series:
      - { series: 'athena_jobs_backup_missed_schedules{client="app",instance="a"}', values: 1x20 }
      - { series: 'athena_jobs_backup_missed_schedules{client="app",instance="b"}', values: 1x20 }
      - { series: 'athena_jobs_backup_missed_schedules{client="well",instance="a"}', values: 0x20 }
    alert_rule_test:
      - { alertname: AthenaBackupScheduleMissed, eval_time: 14m, exp_alerts: [] }
      - alertname: AthenaBackupScheduleMissed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, client: app }
            exp_annotations:
              summary: A scheduled backup is missing
              description: "A schedule of app has had no good backup since one was due."
              runbook: docs/runbook.md#athenabackupschedulemissed

  - name: a schedule fails to verify twice, and then succeeds
    interval: 1m
    input_series:
      - { series: 'athena_jobs_backup_unverified_runs{client="app",instance="a"}', values: 1 2 0 }
      - { series: 'athena_jobs_backup_unverified_runs{client="app",instance="b"}', values: 1 2 0 }
    alert_rule_test:
      - { alertname: AthenaBackupNotVerifying, eval_time: 0m, exp_alerts: [] }
      - { alertname: AthenaBackupNotVerifying, eval_time: 2m, exp_alerts: [] }
      - alertname: AthenaBackupNotVerifying
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, client: app }
            exp_annotations:
              summary: A schedule keeps failing to verify
              description: "A schedule of app has stored 2 backups that it could not verify, and prunes nothing meanwhile."
              runbook: docs/runbook.md#athenabackupnotverifying

  - name: a store is down for an hour
    interval: 1m
    input_series:
      - { series: 'athena_jobs_backup_missing_copies{client="app",store="far",instance="a"}', values: 1x61 }
      - { series: 'athena_jobs_backup_retention_failing{client="app",instance="a"}', values: 1x61 }
    alert_rule_test:
      - { alertname: AthenaBackupCopyMissing, eval_time: 59m, exp_alerts: [] }
      - alertname: AthenaBackupCopyMissing
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: warning, client: app, store: far }
            exp_annotations:
              summary: A copy of a backup is missing
              description: "The store far lacks a backup of app."
              runbook: docs/runbook.md#athenabackupcopymissing
      - { alertname: AthenaBackupRetentionFailing, eval_time: 59m, exp_alerts: [] }
      - alertname: AthenaBackupRetentionFailing
        eval_time: 61m
        exp_alerts:
          - exp_labels: { severity: warning, client: app }
            exp_annotations:
              summary: Old backups are not being deleted
              description: "The last retention of a schedule of app did not finish."
              runbook: docs/runbook.md#athenabackupretentionfailing

  - name: tables at risk for 90 minutes
    interval: 1m
    input_series:
      - { series: 'athena_jobs_vacuum_tables_at_freeze_risk{client="app",instance="a"}', values: 2x90 }
      - { series: 'athena_jobs_vacuum_tables_at_freeze_risk{client="app",instance="b"}', values: 2x90 }
      - { series: 'athena_jobs_vacuum_tables_at_freeze_risk{client="well",instance="a"}', values: 0x90 }
    alert_rule_test:
      - { alertname: AthenaVacuumFreezeRisk, eval_time: 89m, exp_alerts: [] }
      - alertname: AthenaVacuumFreezeRisk
        eval_time: 90m
        exp_alerts:
          - exp_labels: { severity: warning, client: app }
            exp_annotations:
              summary: Vacuum is not freezing old rows
              description: "2 tables of app are at 110% of their freeze limit or more. See horizon_holders in /admin/vacuum-health."
              runbook: docs/runbook.md#athenavacuumfreezerisk

  - name: transaction id age
    interval: 1m
    input_series:
      - { series: 'athena_jobs_vacuum_xid_age{client="app"}', values: 1500000000 1600000000 }
    alert_rule_test:
      - { alertname: AthenaVacuumWraparoundNear, eval_time: 0m, exp_alerts: [] }
      - alertname: AthenaVacuumWraparoundNear
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, client: app }
            exp_annotations:
              summary: A database is nearing wraparound
              description: "app has a transaction id or multixact age of 1.6G. PostgreSQL refuses writes near 2.1 billion."
              runbook: docs/runbook.md#athenavacuumwraparoundnear

  - name: multixact age
    interval: 1m
    input_series:
      - { series: 'athena_jobs_vacuum_xid_age{client="app"}', values: 5 5 }
      - { series: 'athena_jobs_vacuum_multixact_age{client="app"}', values: 1500000000 1700000000 }
    alert_rule_test:
      - { alertname: AthenaVacuumWraparoundNear, eval_time: 0m, exp_alerts: [] }
      - alertname: AthenaVacuumWraparoundNear
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: critical, client: app }
            exp_annotations:
              summary: A database is nearing wraparound
              description: "app has a transaction id or multixact age of 1.7G. PostgreSQL refuses writes near 2.1 billion."
              runbook: docs/runbook.md#athenavacuumwraparoundnear

  - name: sequence three quarters used
    interval: 1m
    input_series:
      - { series: 'athena_jobs_vacuum_sequence_used_ratio{client="app"}', values: 0.74 0.75 }
    alert_rule_test:
      - { alertname: AthenaSequenceRunningOut, eval_time: 0m, exp_alerts: [] }
      - alertname: AthenaSequenceRunningOut
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, client: app }
            exp_annotations:
              summary: A sequence or integer key is running out
              description: "A sequence of app has used 75% of its range. Inserts fail at 100%. See sequences in /admin/vacuum-health."
              runbook: docs/runbook.md#athenasequencerunningout

  - name: collection failing for 90 minutes
    interval: 1m
    input_series:
      - { series: 'athena_jobs_vacuum_collection_failed{client="app",instance="a"}', values: 1x90 }
      - { series: 'athena_jobs_vacuum_collection_failed{client="app",instance="b"}', values: 1x90 }
      - { series: 'athena_jobs_vacuum_collection_failed{client="well",instance="a"}', values: 0x90 }
    alert_rule_test:
      - { alertname: AthenaVacuumCollectionFailing, eval_time: 89m, exp_alerts: [] }
      - alertname: AthenaVacuumCollectionFailing
        eval_time: 90m
        exp_alerts:
          - exp_labels: { severity: warning, client: app }
            exp_annotations:
              summary: Vacuum health cannot be collected
              description: "Collection fails for app. Its latest vacuum_health job gives the cause."
              runbook: docs/runbook.md#athenavacuumcollectionfailing

  - name: collection overdue for 90 minutes
    interval: 1m
    input_series:
      - { series: 'athena_jobs_vacuum_collection_overdue{client="app",instance="a"}', values: 1x90 }
      - { series: 'athena_jobs_vacuum_collection_overdue{client="app",instance="b"}', values: 1x90 }
      - { series: 'athena_jobs_vacuum_collection_overdue{client="well",instance="a"}', values: 0x90 }
    alert_rule_test:
      - { alertname: AthenaVacuumCollectionOverdue, eval_time: 89m, exp_alerts: [] }
      - alertname: AthenaVacuumCollectionOverdue
        eval_time: 90m
        exp_alerts:
          - exp_labels: { severity: warning, client: app }
            exp_annotations:
              summary: Vacuum health is not being collected
              description: "Scheduled collections of app do not run. Check that a worker takes vacuum_health jobs and that their queue is not paused."
              runbook: docs/runbook.md#athenavacuumcollectionoverdue

  - name: webhook failing for half an hour
    interval: 1m
    input_series:
      - { series: 'athena_jobs_webhook_failing_seconds{webhook="1",instance="a"}', values: 1800 1860 }
      - { series: 'athena_jobs_webhook_failing_seconds{webhook="2",instance="a"}', values: 0 0 }
    alert_rule_test:
      - { alertname: AthenaWebhookFailing, eval_time: 0m, exp_alerts: [] }
      - alertname: AthenaWebhookFailing
        eval_time: 1m
        exp_alerts:
          - exp_labels: { severity: warning, webhook: "1" }
            exp_annotations:
              summary: A webhook keeps failing
              description: "No delivery to webhook 1 has succeeded for 31m 0s."
              runbook: docs/runbook.md#athenawebhookfailing
