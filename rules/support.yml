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
