image:
  # No image is published. Build the Dockerfile, and name yours here.
  repository: ""
  # The chart's appVersion unless given.
  tag: ""
  pullSecrets: []

secret:
  # A Secret that you have made. It is mounted as files.
  name: athena-jobs
  # Its keys. The service gets each as the variable KEY_FILE. Add those that `config` names.
  keys:
    - POSTGRES_ATHENA_LOGGING_URI
    - ATHENA_KEY_12

# The contents of config.yaml.
config: {}

# Variables that are not secret, such as ATHENA_BACKUP_S3_BUCKET.
env: {}

port: 4053

# For cloud credentials. It must exist before the first install, because the migration runs under it.
serviceAccountName: ""

# Keep it above jobs.shutdown_delay_ms and jobs.shutdown_grace_ms together, by 10 s.
terminationGracePeriodSeconds: 45

api:
  replicas: 2
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 768Mi }

worker:
  replicas: 2
  resources:
    requests: { cpu: 250m, memory: 384Mi }
    limits: { memory: 1Gi }

# For every pod, such as a volume for ATHENA_BACKUP_DIR or a private CA.
extraVolumes: []
extraVolumeMounts: []

# These two need the Prometheus operator. `labels` are those that your Prometheus selects by.
serviceMonitor:
  enabled: false
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

# Scales the workers on the queue's depth. Needs KEDA, and a Prometheus that scrapes the pods.
keda:
  enabled: false
  prometheusUrl: ""
  maxReplicas: 10
  jobsPerWorker: 500
