{{- define "athena-jobs.name" -}}
{{- (contains "athena-jobs" .Release.Name | ternary .Release.Name (printf "%s-athena-jobs" .Release.Name)) | trunc 54 | trimSuffix "-" -}}
{{- end }}

{{- define "athena-jobs.labels" -}}
app.kubernetes.io/name: athena-jobs
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* The pod of one role: api, worker or migrate. The migration runs before the ConfigMap exists, and needs none. */}}
{{- define "athena-jobs.pod" -}}
{{- $values := .root.Values -}}
{{- $serves := ne .role "migrate" -}}
automountServiceAccountToken: false
enableServiceLinks: false
{{- with $values.serviceAccountName }}
serviceAccountName: {{ . | quote }}
{{- end }}
{{- with $values.image.pullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
terminationGracePeriodSeconds: {{ $values.terminationGracePeriodSeconds }}
securityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  seccompProfile: { type: RuntimeDefault }
containers:
  - name: {{ .role }}
    image: "{{ required "Set image.repository to your build of the Dockerfile." $values.image.repository }}:{{ $values.image.tag | default .root.Chart.AppVersion }}"
    args: [{{ .role }}]
    securityContext:
      allowPrivilegeEscalation: false
      readOnlyRootFilesystem: true
      capabilities: { drop: [ALL] }
    resources: {{ (index $values ($serves | ternary .role "api")).resources | toJson }}
    env:
      {{- range $values.secret.keys }}
      - { name: {{ printf "%s_FILE" . | quote }}, value: {{ printf "/run/secrets/athena-jobs/%s" . | quote }} }
      {{- end }}
      {{- range $name, $value := $values.env }}
      - { name: {{ $name | quote }}, value: {{ toString $value | quote }} }
      {{- end }}
      {{- if $serves }}
      - { name: ATHENA_CONFIG_PATH, value: /etc/athena-jobs/config.yaml }
      - { name: PORT, value: {{ $values.port | quote }} }
    ports:
      - { name: http, containerPort: {{ $values.port }} }
    # No probe asks the logging database: its outage must neither restart the pods nor take them out of the Service.
    startupProbe: { httpGet: { path: /ping, port: http }, periodSeconds: 2, failureThreshold: 150 }
    livenessProbe: { httpGet: { path: /ping, port: http }, timeoutSeconds: 5, failureThreshold: 6 }
    readinessProbe: { httpGet: { path: /ready, port: http }, periodSeconds: 2, timeoutSeconds: 3, failureThreshold: 2 }
      {{- end }}
    volumeMounts:
      - { name: secrets, mountPath: /run/secrets/athena-jobs, readOnly: true }
      - { name: tmp, mountPath: /tmp }
      {{- if $serves }}
      - { name: config, mountPath: /etc/athena-jobs, readOnly: true }
      {{- end }}
      {{- range $values.extraVolumeMounts }}
      - {{ toJson . }}
      {{- end }}
volumes:
  - { name: secrets, secret: { secretName: {{ $values.secret.name | quote }}, defaultMode: 288 } }
  - { name: tmp, emptyDir: {} }
  {{- if $serves }}
  - { name: config, configMap: { name: {{ include "athena-jobs.name" .root }} } }
  {{- end }}
  {{- range $values.extraVolumes }}
  - {{ toJson . }}
  {{- end }}
{{- end }}
