{{- range $role := list "worker" "api" }}
{{- $name := printf "%s-%s" (include "athena-jobs.name" $) $role }}
{{- $labels := printf "%s\napp.kubernetes.io/component: %s" (include "athena-jobs.labels" $) $role | fromYaml | toJson }}
---
apiVersion: apps/v1
kind: Deployment
metadata: { name: {{ $name }}, labels: {{ $labels }} }
spec:
  {{- if not (and (eq $role "worker") $.Values.keda.enabled) }}
  replicas: {{ (index $.Values $role).replicas }}
  {{- end }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector: { matchLabels: {{ $labels }} }
  template:
    metadata:
      labels: {{ $labels }}
      annotations:
        checksum/config: {{ toYaml $.Values.config | sha256sum | quote }}
    spec:
      topologySpreadConstraints:
        - { maxSkew: 1, topologyKey: kubernetes.io/hostname, whenUnsatisfiable: ScheduleAnyway, labelSelector: { matchLabels: {{ $labels }} } }
      {{- include "athena-jobs.pod" (dict "root" $ "role" $role) | nindent 6 }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: { name: {{ $name }}, labels: {{ $labels }} }
spec:
  maxUnavailable: 1
  selector: { matchLabels: {{ $labels }} }
---
apiVersion: v1
kind: Service
metadata: { name: {{ $name }}, labels: {{ $labels }} }
spec:
  {{- if eq $role "worker" }}
  # Only so that the workers are scraped.
  clusterIP: None
  {{- end }}
  selector: {{ $labels }}
  ports:
    - { name: http, port: {{ $.Values.port }}, targetPort: http }
{{- end }}
