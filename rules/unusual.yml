# Each of these is common by itself. `actor-at-risk` adds up their `risk`, and that of other rules.
# The rows of a grant are left out, as one of them may name a principal who did nothing.
title: Actor at risk
name: actor-at-risk
description: Several things that are each a little unusual for one actor came within a day.
level: high
tags: [attack.initial-access, attack.t1078.004]
correlation:
  type: risk
  group-by: [actor]
  timespan: 24h
  condition: {gte: 100}
summary: '{{ actor }} did several unusual things within a day, for {{ why }}'
falsepositives: [A new laptop on a trip, A change of job]
runbook: |
  1. Ask the person or the key's owner, by another channel, whether it was them.
  2. If not, end their sessions or delete the key, and review what was taken.
tests:
  - name: a new network and a new browser, and then a download
    alerts: 1
    events:
      - &usual {event_type: amperity.query/created, principal_email: a@example.com, origin_ip: 192.0.2.1, user_agent: Browser/1, repeat: {times: 30, every: 1d}}
      - &away {<<: *usual, origin_ip: 203.0.113.9, repeat: null}
      - &take {event_type: amperity.query.exec/download, principal_email: a@example.com, origin_ip: 203.0.113.9, user_agent: Other/1}
  - {name: a trip, alerts: 0, events: [*usual, *away, {<<: *take, event_type: amperity.query/activated, user_agent: Browser/1}]}
---
title: New network
name: new-network
description: Neither the person nor several colleagues have worked from this network.
level: informational
risk: 20
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  person: {principal_email|exists: true}
  staff: {principal_email|expand: '%support_staff%'}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: person and not staff and not grant_row
first_seen: {field: network, group-by: [actor], learn: 14d, shared_by: 3}
summary: '{{ actor }} worked from the new network {{ network }}; {{ why }}'
falsepositives: [Travel, A home connection whose address changes]
runbook: Ask the person, by another channel, whether it was them.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {event_type: amperity.query/created, principal_email: a@example.com, origin_ip: 192.0.2.1, repeat: {times: 30, every: 1d}}
      - {<<: *usual, origin_ip: 203.0.113.9}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, origin_ip: 203.0.113.9}]}
---
title: New client
name: new-client
description: The person has not used this browser on this system before. An update is no change.
level: informational
risk: 45
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  person: {principal_email|exists: true}
  staff: {principal_email|expand: '%support_staff%'}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: person and not staff and not grant_row
first_seen: {field: client, group-by: [actor], learn: 14d}
summary: '{{ actor }} used the new client {{ client }}; {{ why }}'
falsepositives: [A new laptop, A phone]
runbook: Ask the person, by another channel, whether it was them.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {event_type: amperity.query/created, principal_email: a@example.com, user_agent: Browser/1, repeat: {times: 30, every: 1d}}
      - {<<: *usual, user_agent: curl/8}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, user_agent: curl/8}]}
---
title: New country
name: new-country
description: The actor has not worked from this country. It takes `geoip` in the config.
level: informational
risk: 25
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  staff: {principal_email|expand: '%support_staff%'}
  own: {source: auditbell}
  grant_row: {action: [policy/attached*, policy/detached*]}
  located: {country|exists: true}
  condition: located and not staff and not own and not grant_row
first_seen: {field: country, group-by: [actor], learn: 14d, shared_by: 3}
summary: '{{ actor }} worked from the new country {{ country }}; {{ why }}'
falsepositives: [Travel, A private VPN]
runbook: Ask the person, by another channel, whether it was them.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {event_type: amperity.query/created, principal_email: a@example.com, country: DE, repeat: {times: 30, every: 1d}}
      - {<<: *usual, country: BR}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, country: BR}]}
---
title: New kind of action
name: new-action
description: The person has never done this before.
level: informational
risk: 10
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  person: {principal_email|exists: true}
  staff: {principal_email|expand: '%support_staff%'}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: person and not staff and not grant_row
first_seen: {field: action, group-by: [actor], learn: 14d}
summary: '{{ actor }} used {{ action }} for the first time; {{ why }}'
falsepositives: [A new duty, Something that is seldom needed]
runbook: Check that it is part of the person's job.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {principal_email: a@example.com, event_type: amperity.query/created, repeat: {times: 30, every: 1d}}
      - {<<: *usual, event_type: amperity.query/moved}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, event_type: amperity.query/moved}]}
---
title: Unusual hour
name: unusual-hour
description: The person has never worked in these three hours of the day, whatever their shift or time zone.
level: informational
risk: 15
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  person: {principal_email|exists: true}
  staff: {principal_email|expand: '%support_staff%'}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: person and not staff and not grant_row
first_seen: {field: time_of_day, group-by: [actor], learn: 14d}
summary: '{{ actor }} worked in the hours {{ time_of_day }} for the first time; {{ why }}'
falsepositives: [A deadline, Travel]
runbook: Ask the person, by another channel, whether it was them.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - {<<: *usual, happened_at: '2026-02-10T03:00:00Z'}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, happened_at: '2026-01-06T03:00:00Z'}]}
---
title: First data of its kind taken
name: first-data-taken
description: The actor has never downloaded, sent or viewed PII in this manner before.
level: informational
risk: 30
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  take: {action: [query.exec/download, orchestration/run, orchestration.group/run, campaign/send]}
  pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: take or pii
first_seen: {field: action, group-by: [actor], learn: 14d, learn_from: all}
summary: '{{ actor }} used {{ action }} for the first time; {{ why }}'
falsepositives: [A new duty]
runbook: Check that it is part of the person's job.
tests:
  - name: after a month of other work
    alerts: 1
    events:
      - &work {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &download {event_type: amperity.query.exec/download, principal_email: a@example.com}
  - {name: a new hire, alerts: 0, events: [{<<: *work, repeat: {times: 3, every: 1d}}, *download]}
---
title: More data than usual in an hour
name: more-data-than-usual
description: Too few downloads and PII views for an alert of their own, but more than in any hour of the actor's last five weeks.
level: informational
risk: 45
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  download: {action: query.exec/download}
  pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: download or pii
spike: {group-by: [actor], timespan: 1h, at_least: 5, factor: 1.5, baseline: 35d, learn: 14d}
summary: '{{ actor }} made {{ most }} downloads or PII views in an hour; {{ why }}'
falsepositives: [A busy hour]
runbook: Check that it is part of the person's job.
tests:
  - name: after a month of one a day
    alerts: 1
    events:
      - &month {event_type: amperity.query.exec/download, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &more {<<: *month, repeat: {times: 5, every: 1m}}
  - {name: as many as a month ago, alerts: 0, events: [*more, *month, *more]}
---
title: Back after a long silence
name: long-silence
description: Nobody misses an account that is not in use, so nobody notices when it is taken over.
level: informational
risk: 45
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  staff: {principal_email|expand: '%support_staff%'}
  own: {source: auditbell}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: not staff and not own and not grant_row
after_silence: {group-by: [actor], timespan: 21d}
summary: '{{ actor }} was active again after a long silence; {{ why }}'
falsepositives: [Parental leave, Someone who seldom needs Amperity]
runbook: Check that the person is back at work, and still needs their access.
tests:
  - name: others worked on
    alerts: 1
    events:
      - &work {event_type: amperity.query/created, principal_email: a@example.com}
      - {<<: *work, principal_email: b@example.com, repeat: {times: 40, every: 1d}}
      - *work
  - {name: the exports have a hole, alerts: 0, events: [*work, {<<: *work, happened_at: '2026-03-01T12:00:00Z'}]}
---
title: API key on a new network
name: key-new-network
description: A job runs where it was put, so this weighs more than for a person.
level: informational
risk: 40
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  key: {principal_email: null}
  own: {source: auditbell}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: key and not own and not grant_row
first_seen: {field: network, group-by: [actor], learn: 7d, shared_by: 2}
summary: '{{ actor }} was used from the new network {{ network }}; {{ why }}'
falsepositives: [A cloud provider with many networks]
runbook: Ask the key's owner whether its job has changed. If not, delete the key.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {event_type: amperity.query/created, principal_id: key-1, origin_ip: 192.0.2.1, repeat: {times: 30, every: 1d}}
      - {<<: *usual, origin_ip: 203.0.113.9}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, origin_ip: 203.0.113.9}]}
---
title: API key with a new client
name: key-new-client
description: A job does not change its program by itself.
level: informational
risk: 60
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  key: {principal_email: null}
  own: {source: auditbell}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: key and not own and not grant_row
first_seen: {field: client, group-by: [actor], learn: 7d}
summary: '{{ actor }} was used with the new client {{ client }}; {{ why }}'
falsepositives: [A rewritten job, A developer who tries something by hand]
runbook: Ask the key's owner whether its job has changed. If not, delete the key.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {event_type: amperity.query/created, principal_id: key-1, user_agent: python-requests/2, repeat: {times: 30, every: 1d}}
      - {<<: *usual, user_agent: curl/8}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, user_agent: curl/8}]}
---
title: API key with a new kind of action
name: key-new-action
description: A job does the same things each time.
level: informational
risk: 45
tags: [attack.initial-access, attack.t1078.004]
logsource: {product: amperity}
detection:
  key: {principal_email: null}
  own: {source: auditbell}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: key and not own and not grant_row
first_seen: {field: action, group-by: [actor], learn: 7d}
summary: '{{ actor }} was used for {{ action }} for the first time; {{ why }}'
falsepositives: [A monthly step, A new feature of the job]
runbook: Ask the key's owner whether its job has changed. If not, delete the key.
tests:
  - name: after a month of routine
    alerts: 1
    events:
      - &usual {principal_id: key-1, event_type: amperity.orchestration/run, repeat: {times: 30, every: 1d}}
      - {<<: *usual, event_type: amperity.query/created}
  - {name: while learning, alerts: 0, events: [{<<: *usual, repeat: null}, {<<: *usual, event_type: amperity.query/created}]}
---
title: Session changed its browser
name: session-changed-client
description: A session lives in one browser. In another, its cookie has been copied.
level: high
tags: [attack.defense-evasion, attack.t1550.004]
logsource: {product: amperity}
detection:
  browser: {session_id|exists: true, user_agent|exists: true, principal_email|exists: true}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: browser and not grant_row
first_seen: {field: client, group-by: [actor, session_id], learn: 1ms}
summary: '{{ actor }} continued a session in another client, {{ client }}; {{ why }}'
falsepositives: [A developer who copies a request from the browser, "A phone that asks for a site's desktop version"]
runbook: |
  1. Ask the person, by another channel, whether both clients are theirs.
  2. If not, end their sessions, and have their machine examined.
tests:
  - name: another client
    alerts: 1
    events:
      - &first {event_type: amperity.query/created, principal_email: a@example.com, session_id: s-1, user_agent: Browser/1}
      - {<<: *first, user_agent: curl/8}
  - name: an update, and another session
    alerts: 0
    events: [*first, {<<: *first, user_agent: Browser/2}, {<<: *first, session_id: s-2, user_agent: curl/8}]
