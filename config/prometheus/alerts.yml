groups:
  - name: athena-deferred-queue
    rules:
      - alert: AthenaDeferredQueueBacklogGrowing
        expr: athena_gateway_deferred_queue_requests{status="queued"} > 200
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Deferred requests are piling up
          description: "{{ $value }} requests are due and waiting for a worker."
          runbook: docs/runbook.md#athenadeferredqueuebackloggrowing
      - alert: AthenaDeferredQueueStuckOldest
        expr: athena_gateway_deferred_queue_oldest_age_seconds > 300
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: A deferred request is not getting done
          description: "The oldest queued or running request fell due {{ $value | humanizeDuration }} ago."
          runbook: docs/runbook.md#athenadeferredqueuestuckoldest
      - alert: AthenaDeferredQueueStorageDown
        expr: athena_gateway_deferred_queue_storage_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The queue's database does not answer
          description: "{{ $labels.instance }} cannot reach the logging database, so it accepts and runs no jobs."
          runbook: docs/runbook.md#athenadeferredqueuestoragedown
      - alert: AthenaDeferredQueryFailuresBurst
        expr: increase(athena_gateway_deferred_events_total{kind="gateway_query",status="failed"}[10m]) > 10
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: Many deferred queries are failing
          description: "{{ $labels.instance }} failed more than 10 queries within 10 minutes."
          runbook: docs/runbook.md#athenadeferredqueryfailuresburst

  - name: athena-processes
    rules:
      # API processes read the roster of workers too, so this sees the last worker go. A process that has lost the
      # database repeats its last reading, and is left out. Jobs that a dead worker held still count as running.
      - alert: AthenaQueueHasNoWorker
        expr: |
          max by (kind) (
            athena_jobs_queue_depth + athena_jobs_running > 0
            and athena_jobs_live_workers == 0
            and on (job, instance) athena_gateway_deferred_queue_storage_up == 1
          )
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Jobs are waiting and no worker runs them
          description: "No live worker takes {{ $labels.kind }} jobs. Waiting: {{ $value }}."
          runbook: docs/runbook.md#athenaqueuehasnoworker
      - alert: AthenaTargetDown
        expr: up{job="athena-jobs"} == 0 or absent(up{job="athena-jobs"})
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: A process cannot be scraped
          description: "{{ with $labels.instance }}{{ . }} does not answer{{ else }}No target is listed{{ end }}."
          runbook: docs/runbook.md#athenatargetdown

  - name: athena-backups
    rules:
      - alert: AthenaBackupFailed
        expr: max by (client) (athena_jobs_backup_last_failed) == 1
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: A backup failed
          description: "A backup of {{ $labels.client }} failed, and none has succeeded since."
          runbook: docs/runbook.md#athenabackupfailed
      - alert: AthenaBackupScheduleMissed
        expr: max by (client) (athena_jobs_backup_missed_schedules) > 0
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: A scheduled backup is missing
          description: "A schedule of {{ $labels.client }} has had no good backup since one was due."
          runbook: docs/runbook.md#athenabackupschedulemissed
      - alert: AthenaBackupNotVerifying
        expr: max by (client) (athena_jobs_backup_unverified_runs) >= 2
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: A schedule keeps failing to verify
          description: "A schedule of {{ $labels.client }} has stored {{ $value }} backups that it could not verify, and prunes nothing meanwhile."
          runbook: docs/runbook.md#athenabackupnotverifying
      - alert: AthenaBackupCopyMissing
        expr: max by (client, store) (athena_jobs_backup_missing_copies) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: A copy of a backup is missing
          description: "The store {{ $labels.store }} lacks a backup of {{ $labels.client }}."
          runbook: docs/runbook.md#athenabackupcopymissing
      - alert: AthenaBackupRetentionFailing
        expr: max by (client) (athena_jobs_backup_retention_failing) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: Old backups are not being deleted
          description: "The last retention of a schedule of {{ $labels.client }} did not finish."
          runbook: docs/runbook.md#athenabackupretentionfailing

  - name: athena-vacuum-health
    rules:
      # 90 minutes span two collections on the default schedule.
      - alert: AthenaVacuumFreezeRisk
        expr: max by (client) (athena_jobs_vacuum_tables_at_freeze_risk) > 0
        for: 90m
        labels:
          severity: warning
        annotations:
          summary: Vacuum is not freezing old rows
          description: "{{ $value }} tables of {{ $labels.client }} are at 110% of their freeze limit or more. See horizon_holders in /admin/vacuum-health."
          runbook: docs/runbook.md#athenavacuumfreezerisk
      - alert: AthenaVacuumWraparoundNear
        expr: max by (client) (athena_jobs_vacuum_xid_age) > 1.5e9 or max by (client) (athena_jobs_vacuum_multixact_age) > 1.5e9
        for: 0m
        labels:
          severity: critical
        annotations:
          summary: A database is nearing wraparound
          description: "{{ $labels.client }} has a transaction id or multixact age of {{ $value | humanize }}. PostgreSQL refuses writes near 2.1 billion."
          runbook: docs/runbook.md#athenavacuumwraparoundnear
      - alert: AthenaSequenceRunningOut
        expr: max by (client) (athena_jobs_vacuum_sequence_used_ratio) >= 0.75
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: A sequence or integer key is running out
          description: "A sequence of {{ $labels.client }} has used {{ $value | humanizePercentage }} of its range. Inserts fail at 100%. See sequences in /admin/vacuum-health."
          runbook: docs/runbook.md#athenasequencerunningout
      - alert: AthenaVacuumCollectionFailing
        expr: max by (client) (athena_jobs_vacuum_collection_failed) == 1
        for: 90m
        labels:
          severity: warning
        annotations:
          summary: Vacuum health cannot be collected
          description: "Collection fails for {{ $labels.client }}. Its latest vacuum_health job gives the cause."
          runbook: docs/runbook.md#athenavacuumcollectionfailing
      - alert: AthenaVacuumCollectionOverdue
        expr: max by (client) (athena_jobs_vacuum_collection_overdue) == 1
        for: 90m
        labels:
          severity: warning
        annotations:
          summary: Vacuum health is not being collected
          description: "Scheduled collections of {{ $labels.client }} do not run. Check that a worker takes vacuum_health jobs and that their queue is not paused."
          runbook: docs/runbook.md#athenavacuumcollectionoverdue

  - name: athena-webhooks
    rules:
      - alert: AthenaWebhookFailing
        expr: max by (webhook) (athena_jobs_webhook_failing_seconds) > 1800
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: A webhook keeps failing
          description: "No delivery to webhook {{ $labels.webhook }} has succeeded for {{ $value | humanizeDuration }}."
          runbook: docs/runbook.md#athenawebhookfailing
