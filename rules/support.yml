title: Support staff switched policies
name: support-switched-policies
description: Amperity's staff enter a tenant as full administrators, and switch their view to one of its policies.
level: medium
tags: [attack.initial-access, attack.t1199]
logsource: {product: amperity}
detection:
  switch: {action: user-switched-policies}
  staff: {principal_email|expand: '%support_staff%'}
  condition: switch and staff
summary: '{{ actor }} switched to {{ object_name or object_id }}'
falsepositives: [Work on a support ticket of yours]
runbook: |
  1. Check that a support ticket covers this access.
  2. If none does, ask your Amperity representative for the reason.
tests:
  - name: a support engineer, in any letter case
    alerts: 2
    events:
      - {event_type: amperity.auth.token/user-switched-policies, principal_email: a@amperity.com}
      - {event_type: amperity.auth.token/user-switched-policies, principal_email: B@Amperity.COM}
  - name: look-alike domains are not support staff
    alerts: 0
    events:
      - {event_type: amperity.auth.token/user-switched-policies, principal_email: a@notamperity.com}
      - {event_type: amperity.auth.token/user-switched-policies, principal_email: a@amperity.com.example}
      - {event_type: amperity.auth.token/user-switched-policies, principal_email: amperity.com@example.com}
      - {event_type: amperity.auth.token/user-switched-policies}
---
title: Support staff created a key
name: support-created-key
description: A key made during a support visit keeps working after the visit has ended.
level: critical
tags: [attack.persistence, attack.t1098.001, attack.t1199]
logsource: {product: amperity}
detection:
  key: {action: [api-key/created, api-key/issue, api-key/issue-oauth2-client-credentials]}
  staff: {principal_email|expand: '%support_staff%'}
  condition: key and staff
summary: '{{ actor }}, of support staff, made a key or token: {{ object_name or object_id }}'
falsepositives: [An integration that you asked Amperity to set up]
runbook: |
  1. Find the ticket in which you asked for this key.
  2. If there is none, delete the key, and call your Amperity representative.
tests:
  - name: support staff
    alerts: 1
    events: [{event_type: amperity.auth.api-key/created, principal_email: a@amperity.com}]
  - name: your own staff
    alerts: 0
    events: [{event_type: amperity.auth.api-key/created, principal_email: a@example.com}]
---
title: Support staff downloaded data
name: support-downloaded-data
description: Support rarely needs a copy of your data on a machine of its own.
level: high
tags: [attack.collection, attack.t1213, attack.t1199, topic.pii]
logsource: {product: amperity}
detection:
  download: {action: [query.exec/download, audit.user-activity/download]}
  staff: {principal_email|expand: '%support_staff%'}
  condition: download and staff
summary: '{{ actor }}, of support staff, downloaded {{ object_name or object_id or "data" }}'
falsepositives: [An extract that you asked for]
runbook: |
  1. Find the ticket that needed the data.
  2. If there is none, ask Amperity in writing what was taken, and tell the privacy team.
tests:
  - name: support staff
    alerts: 1
    events: [{event_type: amperity.query.exec/download, principal_email: a@amperity.com}]
  - name: your own staff, and support only looking
    alerts: 0
    events:
      - {event_type: amperity.query.exec/download, principal_email: a@example.com}
      - {event_type: amperity.query/created, principal_email: a@amperity.com}
---
title: Support staff viewed PII
name: support-viewed-pii
description: Support enters as a full administrator, and rarely needs to see your customers.
level: high
tags: [attack.collection, attack.t1213, attack.t1199, topic.pii]
correlation:
  type: event_count
  rules: [support-pii-view]
  group-by: [actor]
  timespan: 12h
  condition: {gte: 1}
summary: '{{ actor }} viewed PII as support staff {{ "once" if count == 1 else count ~ " times" }}, first in {{ object_name or object_id }}'
falsepositives: [A ticket about particular records]
runbook: |
  1. Find the ticket that needed these records.
  2. If there is none, ask Amperity in writing what was seen, and tell the privacy team.
tests:
  - name: many views are one alert
    alerts: 1
    events: [{event_type: example.pii/viewed, principal_email: a@amperity.com, repeat: {times: 5, every: 10m}}]
  - {name: your own staff, alerts: 0, events: [{event_type: example.pii/viewed, principal_email: a@example.com}]}
---
title: Support staff visited
name: support-visit
description: Amperity's staff are full administrators from the moment that they enter, whether or not they switch policies.
level: medium
tags: [attack.initial-access, attack.t1199]
correlation:
  type: event_count
  rules: [support-acted]
  group-by: [actor]
  timespan: 12h
  condition: {gte: 1}
summary: '{{ actor }} entered the tenant as support staff: {{ count }} {{ "action" if count == 1 else "actions" }}, starting with {{ action }}'
falsepositives: [Work on a support ticket of yours]
runbook: |
  1. Check that a support ticket covers this access.
  2. If none does, ask your Amperity representative for the reason.
tests:
  - name: two visits
    alerts: 2
    events:
      - &visit {event_type: amperity.workflow/retry, principal_email: a@amperity.com, repeat: {times: 4, every: 1h}}
      - {<<: *visit, happened_at: '2026-01-07T12:00:00Z'}
  - {name: your own staff, alerts: 0, events: [{<<: *visit, principal_email: a@example.com}]}
---
title: Support staff acted
name: support-acted
level: informational
logsource: {product: amperity}
detection:
  staff: {principal_email|expand: '%support_staff%'}
  condition: staff
tests:
  - {name: support staff, alerts: 1, events: [{event_type: amperity.query/created, principal_email: a@amperity.com}]}
  - {name: your own staff, alerts: 0, events: [{event_type: amperity.query/created, principal_email: a@example.com}]}
---
title: One view of PII by support staff
name: support-pii-view
level: informational
logsource: {product: amperity}
detection:
  staff: {principal_email|expand: '%support_staff%'}
  pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: staff and pii
tests:
  - {name: a view, alerts: 1, events: [{event_type: example.pii/viewed, principal_email: a@amperity.com}]}
  - {name: a query, alerts: 0, events: [{event_type: amperity.query/created, principal_email: a@amperity.com}]}
