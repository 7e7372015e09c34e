route:
  receiver: operators
  # Not by instance: every process reports the same queue, and its copies of an alert make one notification.
  group_by: [alertname, kind, client]
  group_wait: 30s
  group_interval: 5m
  repeat_interval: 12h
  routes:
    - matchers: ['severity="critical"']
      repeat_interval: 1h

receivers:
  - name: operators
    # Replace with your own webhook, pager, chat or mail.
    webhook_configs:
      - url: http://127.0.0.1:5001/alerts
        send_resolved: true
