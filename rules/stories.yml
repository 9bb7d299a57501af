# What no single record shows. The detections at the end only serve these correlations.
title: Destination created, then data sent
name: destination-created-then-data-sent
description: The same actor opened a way out and, within a day, sent data. The log does not say to which destination.
level: low
risk: 25
tags: [attack.exfiltration, attack.t1537, topic.pii]
correlation:
  type: temporal_ordered
  rules: [destination-created, data-sent]
  group-by: [actor]
  timespan: 24h
summary: '{{ actor }} created the destination {{ object_name or object_id }} and then sent data'
falsepositives: [Trying out a new destination]
runbook: |
  1. In the workflow's details, check whether the data went to the new destination.
  2. Check that its account belongs to your company or an approved partner.
  3. If not, delete it, and treat the data as disclosed.
tests:
  - name: created, then run
    alerts: 1
    events:
      - &create {event_type: ':amperity.plugin.destination/created', principal_email: a@example.com}
      - &run {event_type: amperity.orchestration/run, principal_email: a@example.com}
  - {name: the other way round, alerts: 0, events: [*run, *create]}
  - {name: somebody else's run, alerts: 0, events: [*create, {<<: *run, principal_email: b@example.com}]}
---
title: Destination changed, then data sent
name: destination-changed-then-data-sent
description: A trusted destination can be pointed elsewhere for one send. The log does not say to which one the data went.
level: low
risk: 25
tags: [attack.exfiltration, attack.t1537, topic.pii]
correlation:
  type: temporal_ordered
  rules: [destination-changed, data-sent]
  group-by: [actor]
  timespan: 6h
summary: '{{ actor }} changed the destination {{ object_name or object_id }} and then sent data'
falsepositives: [Trying out a repair]
runbook: |
  1. Check what was changed, and whether it was changed back.
  2. If the host, bucket or credential was not yours, treat the data as disclosed.
tests:
  - name: changed, then run
    alerts: 1
    events:
      - &change {event_type: ':amperity.plugin.destination/updated', principal_email: a@example.com}
      - &run {event_type: amperity.orchestration/run, principal_email: a@example.com}
  - {name: the other way round, alerts: 0, events: [*run, *change]}
---
title: API key created and soon deleted
name: short-lived-api-key
description: A key that is gone within a day leaves nothing for a review of keys to find.
level: high
tags: [attack.defense-evasion, attack.t1070]
correlation:
  type: temporal_ordered
  rules: [api-key-created, api-key-deleted]
  group-by: [object_id]
  timespan: 24h
summary: 'The API key {{ object_name or object_id }}, created by {{ actor }}, was deleted within a day'
falsepositives: [A trial, A key that was made with the wrong policy]
runbook: |
  1. Search the log for the key's id as `principal_id`, to see what it did.
  2. Ask its creator what it was for.
tests:
  - name: the same key
    alerts: 1
    events:
      - &create {event_type: amperity.auth.api-key/created, object_id: key-1}
      - &delete {event_type: amperity.auth.api-key/deleted, object_id: key-1}
  - {name: a rotation, alerts: 0, events: [*create, {<<: *delete, object_id: key-0}]}
  - {name: a week later, alerts: 0, events: [*create, {<<: *delete, happened_at: '2026-01-12T12:00:00Z'}]}
---
title: Alert audience changed, then data taken
name: audience-changed-then-data-taken
description: The same actor changed who is told and, within a day, downloaded or sent data.
level: critical
tags: [attack.defense-evasion, attack.t1562, attack.exfiltration, topic.pii]
correlation:
  type: temporal_ordered
  rules: [alert-audience-updated, data-taken]
  group-by: [actor]
  timespan: 24h
summary: '{{ actor }} changed an alert audience and, within a day, took data out'
falsepositives: [An administrator who happens to do both on one day]
runbook: |
  1. Check whether the change removed anybody. If it did, suspend the account first and ask afterwards.
  2. Restore the audience, and list what was downloaded or sent.
tests:
  - name: changed, then downloaded
    alerts: 1
    events:
      - &change {event_type: ':amperity.alert.audience/updated', principal_email: a@example.com}
      - &download {event_type: amperity.query.exec/download, principal_email: a@example.com}
  - {name: the other way round, alerts: 0, events: [*download, *change]}
---
title: One session from several networks
name: session-from-several-addresses
description: >
  A stolen session cookie is used from the thief's address while its owner works on. Only actions that
  touch access or data are compared: comparing them all would mean keeping every record as a hit.
level: low
risk: 20
tags: [attack.defense-evasion, attack.t1550.004]
correlation:
  type: value_count
  rules: [access-or-data-touched]
  group-by: [session_id]
  timespan: 1h
  condition: {field: network, gte: 2}
summary: 'One session of {{ actor }} was used from {{ values }} networks in quick succession'
falsepositives: [Joining or leaving a VPN, A proxy with several addresses, IPv4 and IPv6 in turn]
runbook: |
  1. Look up who owns each address.
  2. If one is not the person's, end their sessions, and have their machine examined.
tests:
  - name: two networks
    alerts: 1
    events:
      - &first {event_type: amperity.query/activated, session_id: s-1, origin_ip: 198.51.100.7}
      - {event_type: amperity.query.exec/download, session_id: s-1, origin_ip: 203.0.113.9}
  - name: one network, another session, and no session
    alerts: 0
    events:
      - *first
      - {<<: *first, origin_ip: 198.51.100.8}
      - {<<: *first, session_id: s-2, origin_ip: 203.0.113.9}
      - {<<: *first, session_id: null, origin_ip: 203.0.113.10}
---
title: Data sent to a destination
name: data-sent
level: informational
logsource: {product: amperity}
detection:
  send: {action: [orchestration/run, orchestration.group/run, campaign/send]}
  condition: send
tests:
  - {name: a manual run, alerts: 1, events: [{event_type: amperity.orchestration.group/run}]}
  - {name: an activation sends nothing, alerts: 0, events: [{event_type: amperity.segment/activate}]}
---
title: Data downloaded or sent
name: data-taken
level: informational
logsource: {product: amperity}
detection:
  take: {action: [query.exec/download, orchestration/run, orchestration.group/run, campaign/send]}
  condition: take
tests:
  - {name: a download, alerts: 1, events: [{event_type: amperity.query.exec/download}]}
  - {name: a new query, alerts: 0, events: [{event_type: amperity.query/created}]}
---
title: Access or data touched in a session
name: access-or-data-touched
level: informational
logsource: {product: amperity}
detection:
  session: {session_id|exists: true}
  touch_access: {action|expand: '%sensitive_actions%'}
  touch_data:
    action: [query/activated, query.exec/download, query.exec/sampled, segment/activate, campaign/send, orchestration/run]
  touch_pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: session and 1 of touch_*
tests:
  - {name: a download, alerts: 1, events: [{event_type: amperity.query.exec/download, session_id: s-1}]}
  - {name: a new folder, alerts: 0, events: [{event_type: amperity.query.folder/created, session_id: s-1}]}
