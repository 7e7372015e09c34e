apiVersion: batch/v1
kind: Job
metadata:
  name: {{ include "athena-jobs.name" . }}-migrate
  labels: {{- include "athena-jobs.labels" . | nindent 4 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
spec:
  backoffLimit: 3
  template:
    metadata:
      labels: {{- include "athena-jobs.labels" . | nindent 8 }}
        app.kubernetes.io/component: migrate
    spec:
      restartPolicy: Never
      {{- include "athena-jobs.pod" (dict "root" . "role" "migrate") | nindent 6 }}
