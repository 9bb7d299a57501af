# yaml-language-server: $schema=../schema/rule.json
# A Sigma rule. `auditbell check` runs its tests, and `auditbell scan EXPORT` backtests it.
title: Production query deleted
name: production-query-deleted
level: medium
logsource: {product: amperity}
detection:
  deleted: {action: query/deleted}
  production: {object_name|startswith: 'prod '}
  condition: deleted and production
summary: '{{ actor }} deleted the query {{ object_name }}'
runbook: Ask whether any orchestration still depends on it.
tests:
  - name: a production query
    alerts: 1
    events:
      - {event_type: amperity.query/deleted, object_name: Prod daily opt-outs}
  - name: a draft
    alerts: 0
    events:
      - {event_type: amperity.query/deleted, object_name: Scratch}
