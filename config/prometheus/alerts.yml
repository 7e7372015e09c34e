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
      - alert: AthenaDeferredQueueStuckOldest
        expr: athena_gateway_deferred_queue_oldest_age_seconds > 300
        for: 10m
        labels:
          severity: critical
        annotations:
          summary: A deferred request is not getting done
          description: "The oldest queued or running request fell due {{ $value | humanizeDuration }} ago."
      - alert: AthenaDeferredQueueStorageDown
        expr: athena_gateway_deferred_queue_storage_up == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The queue's database does not answer
          description: "{{ $labels.instance }} cannot reach the logging database, so it accepts and runs no jobs."
      - alert: AthenaDeferredQueryFailuresBurst
        expr: increase(athena_gateway_deferred_events_total{kind="gateway_query",status="failed"}[10m]) > 10
        for: 0m
        labels:
          severity: warning
        annotations:
          summary: Many deferred queries are failing
          description: "{{ $labels.instance }} failed more than 10 queries within 10 minutes."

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
      - alert: AthenaBackupScheduleMissed
        expr: max by (client) (athena_jobs_backup_missed_schedules) > 0
        for: 15m
        labels:
          severity: critical
        annotations:
          summary: A scheduled backup is missing
          description: "A schedule of {{ $labels.client }} has had no good backup since one was due."
