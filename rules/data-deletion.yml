title: Deletion of records started
name: data-deletion-started
description: Records are being deleted from a domain table.
level: low
risk: 30
tags: [attack.impact, attack.t1485]
logsource: {product: amperity}
detection:
  deletion: {action: workflow/domain-data-records-deletion-started}
  condition: deletion
summary: '{{ actor }} started deleting records from {{ object_name or object_id }}'
falsepositives: [Removing a bad load, A retention schedule]
runbook: |
  1. Ask the table's owner whether this is planned.
  2. If not, cancel the workflow at once, and call Amperity's support about restoring the data.
tests:
  - {name: a deletion, alerts: 1, events: [{event_type: amperity.workflow/domain-data-records-deletion-started}]}
  - {name: a CCPA deletion, alerts: 0, events: [{event_type: amperity.workflow/domain-ccpa-deletion-started}]}
---
title: CCPA deletion started
name: ccpa-deletion-started
description: The records of particular customers are being deleted for good.
level: low
risk: 10
tags: [attack.impact, attack.t1485, topic.pii]
logsource: {product: amperity}
detection:
  deletion: {action: workflow/domain-ccpa-deletion-started}
  condition: deletion
summary: '{{ actor }} started a CCPA deletion: {{ object_name or object_id }}'
falsepositives: [The regular run for privacy requests]
runbook: |
  1. Match the run to the privacy team's list of requests.
  2. If it runs on a schedule, add a filter for the key that starts it.
tests:
  - {name: a deletion, alerts: 1, events: [{event_type: amperity.workflow/domain-ccpa-deletion-started}]}
  - {name: a retry, alerts: 0, events: [{event_type: amperity.workflow/retry}]}
---
title: Workflow skipped or cancelled
name: workflow-interrupted
description: A skipped task can be the one that applies opt-outs or deletions.
level: low
tags: [attack.impact, attack.t1489]
logsource: {product: amperity}
detection:
  interruption: {action: [workflow/skip, workflow/cancel]}
  condition: interruption
summary: '{{ actor }} {{ "skipped a task of" if action is endingwith "skip" else "cancelled" }} the workflow {{ object_name or object_id }}'
falsepositives: [Getting past a failed task]
runbook: |
  1. Find out which task did not run.
  2. If it handles consent or deletion, have it run before the next send.
tests:
  - name: skipped and cancelled
    alerts: 2
    events: [{event_type: amperity.workflow/skip}, {event_type: amperity.workflow/cancel}]
  - {name: a retry, alerts: 0, events: [{event_type: amperity.workflow/retry}]}
