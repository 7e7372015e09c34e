{{- $name := include "athena-jobs.name" . }}
{{- $labels := include "athena-jobs.labels" . | fromYaml }}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: { name: {{ $name }}, labels: {{ merge (dict) $labels .Values.serviceMonitor.labels | toJson }} }
spec:
  # The alert rules expect job="athena-jobs".
  jobLabel: app.kubernetes.io/name
  selector: { matchLabels: {{ toJson $labels }} }
  endpoints:
    - { port: http, path: /metrics, interval: 15s }
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: { name: {{ $name }}, labels: {{ merge (dict) $labels .Values.prometheusRule.labels | toJson }} }
spec: {{- .Files.Get "alerts.yml" | nindent 2 }}
{{- end }}
{{- if .Values.keda.enabled }}
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: { name: {{ $name }}-worker, labels: {{ toJson $labels }} }
spec:
  scaleTargetRef: { name: {{ $name }}-worker }
  # Never none, since workers also fire the schedules.
  minReplicaCount: {{ max .Values.worker.replicas 1 }}
  maxReplicaCount: {{ .Values.keda.maxReplicas }}
  triggers:
    - type: prometheus
      metadata:
        serverAddress: {{ required "Set keda.prometheusUrl." .Values.keda.prometheusUrl | quote }}
        # Every pod reports the whole queue, so each kind counts once.
        query: sum(max by (kind) (athena_jobs_queue_depth{namespace="{{ .Release.Namespace }}",service="{{ $name }}-api"}))
        threshold: {{ .Values.keda.jobsPerWorker | quote }}
{{- end }}
