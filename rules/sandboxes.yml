title: Sandbox created
name: sandbox-created
description: A sandbox is a copy of the tenant, customer data included, that its creator administers.
level: low
tags: [attack.collection, attack.t1074.002]
logsource: {product: amperity}
detection:
  sandbox: {action: tenant/created}
  condition: sandbox
summary: '{{ actor }} created the sandbox {{ object_name or object_id }}'
falsepositives: [The usual way to change a configuration]
runbook: |
  1. Check that the creator works on the tenant's configuration.
  2. If not, look at what has been done in the sandbox.
tests:
  - name: a sandbox alerts once, though it brings two policy rows
    alerts: 1
    events:
      - {event_type: amperity.tenant/created}
      - {event_type: amperity.auth.policy/attached-to}
      - {event_type: amperity.auth.policy/attached}
  - {name: an update, alerts: 0, events: [{event_type: amperity.tenant/updated}]}
---
title: Sandbox deleted
name: sandbox-deleted
description: This is recorded for `sandbox-never-deleted`. By default no audience hears its level.
level: informational
tags: [topic.hygiene]
logsource: {product: amperity}
detection:
  sandbox: {action: tenant/deleted}
  condition: sandbox
summary: '{{ actor }} deleted the sandbox {{ object_name or object_id }}'
falsepositives: [The end of every piece of work in a sandbox]
runbook: Nothing, unless the sandbox was somebody else's or is part of an inquiry.
tests:
  - {name: a deletion, alerts: 1, events: [{event_type: amperity.tenant/deleted}]}
  - {name: a new one, alerts: 0, events: [{event_type: amperity.tenant/created}]}
---
title: Sandbox never deleted
name: sandbox-never-deleted
description: A forgotten sandbox is a copy of customer data that nobody is looking after.
level: low
tags: [topic.hygiene, topic.pii]
logsource: {product: amperity}
detection:
  sandbox: {action: tenant/created}
  condition: sandbox
not_followed_by: {rule: sandbox-deleted, group-by: [object_id], timespan: 30d}
summary: 'The sandbox {{ object_name or object_id }} of {{ actor }} is still there after 30 days'
falsepositives: [A long project]
runbook: |
  1. Ask its creator whether it is still needed.
  2. If not, delete it.
tests:
  - name: only another sandbox is deleted
    alerts: 1
    events:
      - {event_type: amperity.tenant/created, object_id: sb-1, happened_at: '2026-01-05T10:00:00Z'}
      - {event_type: amperity.tenant/deleted, object_id: sb-2, happened_at: '2026-01-06T10:00:00Z'}
      - {event_type: amperity.query/created, happened_at: '2026-02-05T10:00:00Z'}
  - name: deleted in time
    alerts: 0
    events:
      - {event_type: amperity.tenant/created, object_id: sb-1, happened_at: '2026-01-05T10:00:00Z'}
      - {event_type: amperity.tenant/deleted, object_id: sb-1, happened_at: '2026-01-20T10:00:00Z'}
      - {event_type: amperity.query/created, happened_at: '2026-02-05T10:00:00Z'}
  - name: the records do not reach far enough to tell
    alerts: 0
    events: [{event_type: amperity.tenant/created, object_id: sb-1}]
