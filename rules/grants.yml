# One grant makes two rows. Amperity does not say which is the receipt, whom each names as its principal, or how
# `object_name` joins the policy and the user, so these rules work either way. The detections only serve the correlations.
title: Access widened
name: access-widened
description: An administrator's policy or option was attached, or a restriction was detached, outside a new sandbox.
level: medium
tags: [attack.privilege-escalation, attack.t1098.003]
correlation:
  type: event_count
  rules: [widening-row]
  timespan: 5s
  condition: {gte: 1}
summary: 'Access was widened: {{ action | split("/") | last }} {{ object_name }}, logged for {{ actor }}'
falsepositives: [A promotion, A new administrator]
runbook: |
  1. Find who gave it and who got it, in the two rows of the same second.
  2. Check that it was requested and approved. If not, undo it, and review what the receiver has done since.
tests:
  - name: both rows name the policy
    alerts: 1
    events:
      - &grant {event_type: amperity.auth.policy/attached, principal_email: admin@example.com, object_name: 'DataGrid Administrator, a@example.com'}
      - {event_type: amperity.auth.policy/attached-to, principal_email: a@example.com, object_name: DataGrid Administrator}
  - name: a restriction is lifted
    alerts: 1
    events: [{<<: *grant, event_type: amperity.auth.policy/detached-from, object_name: Restrict PII access}]
  - name: an everyday policy, a restriction, and a withdrawal
    alerts: 0
    events:
      - {<<: *grant, object_name: DataGrid Operator}
      - {<<: *grant, object_name: Restrict PII access}
      - {<<: *grant, event_type: amperity.auth.policy/detached}
  - name: a new sandbox
    alerts: 0
    events: [{event_type: amperity.tenant/created, principal_email: admin@example.com}, *grant]
---
title: Policy granted to oneself
name: granted-to-self
description: Outside a sandbox, nobody should decide their own access.
level: high
tags: [attack.privilege-escalation, attack.t1098.003]
correlation:
  type: temporal
  rules: [row-naming-its-actor, policy-attached, policy-attached-to]
  group-by: [actor]
  timespan: 5s
summary: '{{ actor }} granted a policy to themselves: {{ object_name or object_id }}'
falsepositives: [An administrator who tries out a policy]
runbook: |
  1. Ask the person's manager whether this was agreed.
  2. Review what they did next, even if the policy has been withdrawn again.
tests:
  - name: to oneself
    alerts: 1
    events:
      - &grant {event_type: amperity.auth.policy/attached, principal_email: a@example.com, object_name: 'AmpIQ User, a@example.com'}
      - &receipt {event_type: amperity.auth.policy/attached-to, principal_email: a@example.com, object_name: AmpIQ User}
  - name: to another, whom the receipt names twice
    alerts: 0
    events: [{<<: *grant, principal_email: admin@example.com}, {<<: *receipt, object_name: 'AmpIQ User, a@example.com'}]
  - name: a new sandbox
    alerts: 0
    events: [{event_type: amperity.tenant/created, principal_email: a@example.com}, *grant, *receipt]
---
title: A row that widens access
name: widening-row
level: informational
logsource: {product: amperity}
detection:
  allowed: {action: policy/attached*, object_name|contains|expand: '%widening_policies%'}
  unrestricted: {action: policy/detached*, object_name|contains|expand: '%restricting_policies%'}
  condition: allowed or unrestricted
not_preceded_by: {rule: sandbox-created, group-by: [actor], timespan: 5m}
tests:
  - name: an option
    alerts: 1
    events: [&row {event_type: amperity.auth.policy/attached, principal_id: a, object_name: Allow user administration}]
  - {name: an everyday policy, alerts: 0, events: [{<<: *row, object_name: Amp360 User}]}
---
title: A row of a grant whose object is its actor
name: row-naming-its-actor
level: informational
logsource: {product: amperity}
detection:
  grant: {action: policy/attached*}
  self:
    - object_id|fieldref: principal_id
    - object_name|fieldref|contains: principal_email
    - object_name|fieldref|contains: principal_name
  names_tenant: {tenant|exists: true, tenant_family|exists: true}
  production: {tenant|fieldref: tenant_family}
  condition: grant and self and (production or not names_tenant)
not_preceded_by: {rule: sandbox-created, group-by: [actor], timespan: 5m}
tests:
  - name: by id
    alerts: 1
    events: [&row {event_type: amperity.auth.policy/attached-to, principal_id: usr-1, object_id: usr-1}]
  - {name: within a sandbox, alerts: 0, events: [{<<: *row, tenant: acme-sb-1, tenant_family: acme}]}
---
title: The other row of a grant
name: policy-attached-to
level: informational
logsource: {product: amperity}
detection:
  receipt: {action: policy/attached-to}
  condition: receipt
tests:
  - {name: a receipt, alerts: 1, events: [{event_type: amperity.auth.policy/attached-to}]}
  - {name: a withdrawal, alerts: 0, events: [{event_type: amperity.auth.policy/detached-from}]}
