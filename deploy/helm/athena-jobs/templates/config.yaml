apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "athena-jobs.name" . }}
  labels: {{- include "athena-jobs.labels" . | nindent 4 }}
data:
  config.yaml: {{ toYaml .Values.config | quote }}
