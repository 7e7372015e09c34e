apiVersion: v2
name: athena-jobs
description: Background jobs for the Athena database gateway
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.25.0-0"
