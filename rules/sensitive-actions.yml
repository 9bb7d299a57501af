# The list `sensitive_actions` has a default, and the config can replace it.
title: Sensitive action after hours
name: sensitive-action-after-hours
description: Access or data routes were changed outside `business_hours`, in the config's `timezone`.
level: low
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  sensitive: {action|expand: '%sensitive_actions%'}
  closed: {business_hours: false}
  condition: sensitive and closed
summary: '{{ actor }} acted outside business hours: {{ action }} on {{ object_name or object_id }}'
falsepositives: [A colleague in another time zone, A maintenance window, A config without `timezone`]
runbook: |
  1. Ask the person, by another channel, whether it was them.
  2. If not, end their sessions, and undo the change.
tests:
  - name: at night, and on a Saturday
    alerts: 2
    events:
      - {event_type: amperity.auth.api-key/created, happened_at: '2026-01-05T02:00:00Z'}
      - {event_type: amperity.auth.user/reset-mfa, happened_at: '2026-01-10T12:00:00Z'}
  - name: by day, and everyday work at night
    alerts: 0
    events:
      - {event_type: amperity.auth.api-key/created, happened_at: '2026-01-05T12:00:00Z'}
      - {event_type: amperity.query/created, happened_at: '2026-01-05T02:00:00Z'}
---
title: Sensitive action from a new network
name: sensitive-action-from-new-address
description: Access was changed, or data was taken, from a network that neither the actor nor their colleagues have used.
level: low
risk: 35
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  sensitive: {action|expand: '%sensitive_actions%'}
  take: {action: [query.exec/download, orchestration/run, orchestration.group/run, campaign/send]}
  pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: sensitive or take or pii
first_seen: {field: network, group-by: [actor], learn: 14d, learn_from: all, shared_by: 3}
summary: '{{ actor }} used {{ action }} from the new network {{ network }}; {{ why }}'
falsepositives: [Travel, A home connection whose address changes]
runbook: |
  1. Look up who owns the address. A hosting company or an unknown VPN is a bad sign.
  2. Ask the person, by another channel, whether it was them.
tests:
  - name: a new network alerts once
    alerts: 1
    events:
      - &key {event_type: amperity.auth.api-key/created, principal_email: a@example.com, origin_ip: 192.0.2.1}
      - {<<: *key, origin_ip: 203.0.113.9, happened_at: '2026-02-02T12:00:00Z'}
      - {<<: *key, origin_ip: 203.0.113.9}
  - name: a network known from other work
    alerts: 0
    events:
      - {<<: *key, event_type: amperity.query/created, origin_ip: 203.0.113.200}
      - {<<: *key, origin_ip: 203.0.113.9, happened_at: '2026-02-02T12:00:00Z'}
  - name: networks from the baseline
    alerts: 0
    events:
      - *key
      - {<<: *key, origin_ip: 203.0.113.9, happened_at: '2026-01-12T12:00:00Z'}
      - {<<: *key, origin_ip: 203.0.113.9, happened_at: '2026-02-02T12:00:00Z'}
---
title: Sensitive action from outside the office
name: sensitive-action-outside-office
description: The address is in none of `office_networks`. Without that list, the rule is inactive.
level: low
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  sensitive: {action|expand: '%sensitive_actions%'}
  download: {action: query.exec/download}
  has_address: {origin_ip|exists: true}
  office: {origin_ip|cidr|expand: '%office_networks%'}
  condition: (sensitive or download) and has_address and not office
summary: '{{ actor }} acted from {{ origin_ip }}, outside the office: {{ action }} on {{ object_name or object_id }}'
falsepositives: [Working without the VPN, A network that is missing from the list]
runbook: |
  1. Look up who owns the address.
  2. Ask the person, by another channel, whether it was them.
tests:
  - name: from outside
    alerts: 1
    lists: &office {office_networks: [198.51.100.0/24]}
    events: [{event_type: amperity.auth.api-key/created, origin_ip: 203.0.113.9}]
  - name: from the office, however it is written, and from no address
    alerts: 0
    lists: *office
    events:
      - {event_type: amperity.auth.api-key/created, origin_ip: 198.51.100.7}
      - {event_type: amperity.auth.api-key/created, origin_ip: '::ffff:198.51.100.7'}
      - {event_type: amperity.auth.api-key/created}
---
title: First sensitive action of its kind
name: first-sensitive-action
description: The actor has never changed access or a way out in this manner before.
level: informational
risk: 20
tags: [attack.privilege-escalation, attack.t1078.004]
logsource: {product: amperity}
detection:
  sensitive: {action|expand: '%sensitive_actions%'}
  condition: sensitive
first_seen: {field: action, group-by: [actor], learn: 14d, learn_from: all}
summary: '{{ actor }} used {{ action }} for the first time; {{ why }}'
falsepositives: [A new duty]
runbook: Check that it is part of the person's job.
tests:
  - name: after a month of other work
    alerts: 1
    events:
      - &work {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &change {event_type: amperity.plugin.destination/updated, principal_email: a@example.com}
  - {name: done before, alerts: 0, events: [*change, *work, *change]}
