title: Policy changed
name: policy-changed
description: A policy says what everyone who has it may see and do, PII included.
level: medium
risk: 20
tags: [attack.privilege-escalation, attack.t1098.003]
logsource: {product: amperity}
detection:
  policy: {action: [policy/created, policy/updated, policy/deleted]}
  condition: policy
summary: '{{ actor }} {{ action | split("/") | last }} the policy {{ object_name or object_id }}'
falsepositives: [A planned review of access]
runbook: |
  1. Find the ticket for the change.
  2. Check who has the policy, and whether it now lets them see PII or download results.
tests:
  - {name: an edit, alerts: 1, events: [{event_type: amperity.auth.policy/updated}]}
  - {name: a grant, alerts: 0, events: [{event_type: amperity.auth.policy/attached}]}
---
title: Policy granted
name: policy-attached
description: >
  One grant writes `policy/attached` and `policy/attached-to`, so only the first is watched.
  The level is low because every sandbox and token issuer brings a grant with it.
level: low
risk: 10
tags: [attack.privilege-escalation, attack.t1098.003]
logsource: {product: amperity}
detection:
  grant: {action: policy/attached}
  condition: grant
summary: '{{ actor }} granted a policy: {{ object_name or object_id }}'
falsepositives: [Onboarding, A new sandbox or token issuer of the same actor a moment earlier]
runbook: |
  1. Find who received it in the `policy/attached-to` row of the same second.
  2. Check that the access was requested, above all if the actor is the receiver.
tests:
  - name: the two rows of a grant alert once
    alerts: 1
    events: [{event_type: amperity.auth.policy/attached}, {event_type: amperity.auth.policy/attached-to}]
  - {name: a withdrawal, alerts: 0, events: [{event_type: amperity.auth.policy/detached}]}
---
title: Policy withdrawn
name: policy-detached
description: Some policies restrict, so taking one away can widen access as well as narrow it.
level: low
tags: [attack.persistence, attack.t1098]
logsource: {product: amperity}
detection:
  withdrawal: {action: policy/detached}
  condition: withdrawal
summary: '{{ actor }} withdrew a policy: {{ object_name or object_id }}'
falsepositives: [Offboarding, A change of role]
runbook: |
  1. Find who lost it in the `policy/detached-from` row of the same second.
  2. If it restricted PII or downloads, check that lifting that was approved.
tests:
  - name: the two rows of a withdrawal alert once
    alerts: 1
    events: [{event_type: amperity.auth.policy/detached}, {event_type: amperity.auth.policy/detached-from}]
  - {name: a grant, alerts: 0, events: [{event_type: amperity.auth.policy/attached}]}
---
title: Single sign-on connection changed
name: sso-connection-changed
description: Whoever controls the connection decides who can sign in as whom.
level: critical
tags: [attack.persistence, attack.t1484.002]
logsource: {product: amperity}
detection:
  connection: {action: [connection/created, connection/updated, connection/deleted]}
  condition: connection
summary: '{{ actor }} {{ action | split("/") | last }} the SSO connection {{ object_name or object_id }}'
falsepositives: [Renewing a signing certificate, Moving to another identity provider]
runbook: |
  1. Ask your identity team, by phone, whether the change is theirs.
  2. Check that the connection points to your own identity provider and domains.
  3. If not, restore it, and review every user and key that has appeared since.
tests:
  - {name: a new connection, alerts: 1, events: [{event_type: amperity.auth.connection/created}]}
  - {name: a group mapping, alerts: 0, events: [{event_type: amperity.auth.group-mapping/created}]}
---
title: Single sign-on group mapping changed
name: sso-group-mapping-changed
description: A mapping gives policies to a whole group of the identity provider at once.
level: high
tags: [attack.privilege-escalation, attack.t1098.003]
logsource: {product: amperity}
detection:
  mapping: {action: [group-mapping/created, group-mapping/updated, group-mapping/deleted]}
  condition: mapping
summary: '{{ actor }} {{ action | split("/") | last }} the SSO group mapping {{ object_name or object_id }}'
falsepositives: [A new team, A renamed group]
runbook: |
  1. Check the group's members in your identity provider.
  2. Check that the mapped policies are right for all of them.
tests:
  - {name: an edit, alerts: 1, events: [{event_type: amperity.auth.group-mapping/updated}]}
  - {name: a resource group, alerts: 0, events: [{event_type: amperity.auth.resource-group/updated}]}
---
title: Resource group changed
name: resource-group-changed
description: Resource groups keep the databases of brands or regions apart.
level: low
risk: 10
tags: [attack.privilege-escalation, attack.t1098]
logsource: {product: amperity}
detection:
  group: {action: [resource-group/assigned, resource-group/created, resource-group/updated, resource-group/deleted]}
  condition: group
summary: '{{ actor }} {{ action | split("/") | last }} the resource group {{ object_name or object_id }}'
falsepositives: [A new brand or region]
runbook: |
  1. Check which databases are in the group now.
  2. Check that its users may see all of them.
tests:
  - {name: an assignment, alerts: 1, events: [{event_type: amperity.auth.resource-group/assigned}]}
  - {name: an orchestration group, alerts: 0, events: [{event_type: amperity.orchestration.group/run}]}
---
title: BI Connect user added
name: bi-connect-user-added
description: A BI Connect user queries the data warehouse directly, where this log does not see it.
level: low
risk: 20
tags: [attack.persistence, attack.t1136.003, topic.pii]
logsource: {product: amperity}
detection:
  user: {action: warehouse/user-added}
  condition: user
summary: '{{ actor }} gave {{ object_name or object_id }} access to BI Connect'
falsepositives: [A new analyst]
runbook: |
  1. Check that the person's access to the warehouse was approved.
  2. If not, remove the user, and ask Amperity for the warehouse's query history.
tests:
  - {name: a new user, alerts: 1, events: [{event_type: amperity.warehouse/user-added}]}
  - name: renewals and removals
    alerts: 0
    events: [{event_type: amperity.warehouse/user-renewed}, {event_type: amperity.warehouse/user-removed}]
