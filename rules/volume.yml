# Volume against each actor's own past. Five weeks of it always hold the end of a month.
title: Unusually many downloads in an hour
name: bulk-downloads
description: Far more downloads than in any hour of the actor's last five weeks.
level: high
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  download: {action: query.exec/download}
  condition: download
spike: {group-by: [actor], timespan: 1h, at_least: 10, factor: 2.5, baseline: 35d, learn: 14d, ceiling: 30}
summary: '{{ actor }} made {{ most }} downloads in an hour; {{ why }}'
falsepositives: [Reporting at the end of a quarter, A new duty]
runbook: |
  1. Open the queries, and see whether they are slices of the same table.
  2. Ask HR whether the person is leaving. If in doubt, withdraw their right to download.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.query.exec/download, principal_email: a@example.com, repeat: {times: 10, every: 1m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
  - {name: with no past, alerts: 1, events: [{<<: *many, repeat: {times: 30}}]}
---
title: Unusually many downloads in a day
name: downloads-above-usual-day
description: Far more downloads than in any day of the actor's last five weeks.
level: medium
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  download: {action: query.exec/download}
  condition: download
spike: {group-by: [actor], timespan: 1d, at_least: 15, factor: 2.5, baseline: 35d, learn: 14d, ceiling: 100}
summary: '{{ actor }} made {{ most }} downloads in a day; {{ why }}'
falsepositives: [Reporting at the end of a quarter, A new duty]
runbook: |
  1. Open the queries, and see whether they are slices of the same table.
  2. Ask HR whether the person is leaving. If in doubt, withdraw their right to download.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.query.exec/download, principal_email: a@example.com, repeat: {times: 15, every: 20m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
  - {name: with no past, alerts: 1, events: [{<<: *many, repeat: {times: 100}}]}
---
title: Unusually many downloads in a week
name: downloads-above-usual-week
description: Far more downloads than in any week of the actor's last five weeks.
level: medium
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  download: {action: query.exec/download}
  condition: download
spike: {group-by: [actor], timespan: 7d, at_least: 20, factor: 2, baseline: 35d, learn: 21d}
summary: '{{ actor }} made {{ most }} downloads in a week; {{ why }}'
falsepositives: [Reporting at the end of a quarter, A new duty]
runbook: |
  1. Open the queries, and see whether they are slices of the same table.
  2. Ask HR whether the person is leaving. If in doubt, withdraw their right to download.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.query.exec/download, principal_email: a@example.com, repeat: {times: 20, every: 2h}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
---
title: Unusually many PII views in an hour
name: bulk-pii-views
description: Far more PII views than in any hour of the actor's last five weeks.
level: high
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: pii
spike: {group-by: [actor], timespan: 1h, at_least: 20, factor: 3, baseline: 35d, learn: 14d, ceiling: 100}
summary: '{{ actor }} made {{ most }} PII views in an hour; {{ why }}'
falsepositives: [A batch of privacy requests, A move to customer care]
runbook: |
  1. Ask the person's manager which task needs this many views.
  2. If none does, withdraw their access to PII, and tell the privacy team.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: example.pii/viewed, principal_email: a@example.com, repeat: {times: 20, every: 1m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
  - {name: with no past, alerts: 1, events: [{<<: *many, repeat: {times: 100}}]}
---
title: Unusually many PII views in a day
name: pii-views-above-usual-day
description: Far more PII views than in any day of the actor's last five weeks.
level: medium
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: pii
spike: {group-by: [actor], timespan: 1d, at_least: 8, factor: 3, baseline: 35d, learn: 14d, ceiling: 400}
summary: '{{ actor }} made {{ most }} PII views in a day; {{ why }}'
falsepositives: [A batch of privacy requests, A move to customer care]
runbook: |
  1. Ask the person's manager which task needs this many views.
  2. If none does, withdraw their access to PII, and tell the privacy team.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: example.pii/viewed, principal_email: a@example.com, repeat: {times: 8, every: 20m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
  - {name: with no past, alerts: 1, events: [{<<: *many, repeat: {times: 400}}]}
---
title: Unusually many PII views in a week
name: pii-views-above-usual-week
description: Far more PII views than in any week of the actor's last five weeks.
level: medium
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  pii:
    - event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'
    - action|expand: '%pii_event_types%'
  condition: pii
spike: {group-by: [actor], timespan: 7d, at_least: 12, factor: 2.5, baseline: 35d, learn: 21d}
summary: '{{ actor }} made {{ most }} PII views in a week; {{ why }}'
falsepositives: [A batch of privacy requests, A move to customer care]
runbook: |
  1. Ask the person's manager which task needs this many views.
  2. If none does, withdraw their access to PII, and tell the privacy team.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: example.pii/viewed, principal_email: a@example.com, repeat: {times: 12, every: 2h}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
---
title: Unusually many sends in an hour
name: bulk-sends
description: Far more sends than in any hour of the actor's last five weeks.
level: medium
tags: [attack.exfiltration, attack.t1537, topic.pii]
logsource: {product: amperity}
detection:
  send: {action: [orchestration/run, orchestration.group/run, campaign/send]}
  condition: send
spike: {group-by: [actor], timespan: 1h, at_least: 15, factor: 3, baseline: 35d, learn: 14d, ceiling: 200}
summary: '{{ actor }} made {{ most }} sends in an hour; {{ why }}'
falsepositives: [A backfill, A new schedule]
runbook: |
  1. Check which destinations the data went to.
  2. Ask the owner whether the sends were planned.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.campaign/send, principal_email: a@example.com, repeat: {times: 15, every: 1m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
  - {name: with no past, alerts: 1, events: [{<<: *many, repeat: {times: 200}}]}
---
title: Unusually many sends in a day
name: sends-above-usual-day
description: Far more sends than in any day of the actor's last five weeks.
level: medium
tags: [attack.exfiltration, attack.t1537, topic.pii]
logsource: {product: amperity}
detection:
  send: {action: [orchestration/run, orchestration.group/run, campaign/send]}
  condition: send
spike: {group-by: [actor], timespan: 1d, at_least: 30, factor: 3, baseline: 35d, learn: 14d}
summary: '{{ actor }} made {{ most }} sends in a day; {{ why }}'
falsepositives: [A backfill, A new schedule]
runbook: |
  1. Check which destinations the data went to.
  2. Ask the owner whether the sends were planned.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.campaign/send, principal_email: a@example.com, repeat: {times: 30, every: 20m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
---
title: Unusually many sends in a week
name: sends-above-usual-week
description: Far more sends than in any week of the actor's last five weeks.
level: medium
tags: [attack.exfiltration, attack.t1537, topic.pii]
logsource: {product: amperity}
detection:
  send: {action: [orchestration/run, orchestration.group/run, campaign/send]}
  condition: send
spike: {group-by: [actor], timespan: 7d, at_least: 60, factor: 3, baseline: 35d, learn: 21d}
summary: '{{ actor }} made {{ most }} sends in a week; {{ why }}'
falsepositives: [A backfill, A new schedule]
runbook: |
  1. Check which destinations the data went to.
  2. Ask the owner whether the sends were planned.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.campaign/send, principal_email: a@example.com, repeat: {times: 60, every: 2h}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
---
title: Unusually many deletions in an hour
name: bulk-deletions
description: Far more deletions than in any hour of the actor's last five weeks.
level: high
tags: [attack.impact, attack.t1485]
logsource: {product: amperity}
detection:
  deletion: {action: [deleted, workflow/domain-data-records-deletion-started]}
  own: {source: auditbell}
  condition: deletion and not own
spike: {group-by: [actor], timespan: 1h, at_least: 20, factor: 2, baseline: 35d, learn: 14d, ceiling: 50}
summary: '{{ actor }} made {{ most }} deletions in an hour; {{ why }}'
falsepositives: [Tidying up, A migration]
runbook: |
  1. Ask the person whether this is planned.
  2. If not, suspend the account, and call Amperity's support about restoring what is gone.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.query/deleted, principal_email: a@example.com, repeat: {times: 20, every: 1m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
  - {name: with no past, alerts: 1, events: [{<<: *many, repeat: {times: 50}}]}
---
title: Unusually many deletions in a day
name: deletions-above-usual-day
description: Far more deletions than in any day of the actor's last five weeks.
level: medium
tags: [attack.impact, attack.t1485]
logsource: {product: amperity}
detection:
  deletion: {action: [deleted, workflow/domain-data-records-deletion-started]}
  own: {source: auditbell}
  condition: deletion and not own
spike: {group-by: [actor], timespan: 1d, at_least: 35, factor: 2.5, baseline: 35d, learn: 14d}
summary: '{{ actor }} made {{ most }} deletions in a day; {{ why }}'
falsepositives: [Tidying up, A migration]
runbook: |
  1. Ask the person whether this is planned.
  2. If not, suspend the account, and call Amperity's support about restoring what is gone.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.query/deleted, principal_email: a@example.com, repeat: {times: 35, every: 20m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
---
title: Unusually many deletions in a week
name: deletions-above-usual-week
description: Far more deletions than in any week of the actor's last five weeks.
level: medium
tags: [attack.impact, attack.t1485]
logsource: {product: amperity}
detection:
  deletion: {action: [deleted, workflow/domain-data-records-deletion-started]}
  own: {source: auditbell}
  condition: deletion and not own
spike: {group-by: [actor], timespan: 7d, at_least: 60, factor: 2.5, baseline: 35d, learn: 21d}
summary: '{{ actor }} made {{ most }} deletions in a week; {{ why }}'
falsepositives: [Tidying up, A migration]
runbook: |
  1. Ask the person whether this is planned.
  2. If not, suspend the account, and call Amperity's support about restoring what is gone.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.query/deleted, principal_email: a@example.com, repeat: {times: 60, every: 2h}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
---
title: Unusually much destroyed in an hour
name: bulk-destruction
description: Several things that hold or move customer data were deleted, far more than is usual for the actor.
level: high
tags: [attack.impact, attack.t1485]
logsource: {product: amperity}
detection:
  destruction: {action: [destination/deleted, credential/deleted, workflow/domain-data-records-deletion-started]}
  condition: destruction
spike: {group-by: [actor], timespan: 1h, at_least: 5, factor: 2, baseline: 35d, learn: 14d, ceiling: 20}
summary: '{{ actor }} deleted destinations, credentials or records {{ most }} times in an hour; {{ why }}'
falsepositives: [The end of a migration]
runbook: |
  1. Ask the person whether this is planned.
  2. If not, suspend the account, and call Amperity's support about restoring what is gone.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.plugin.destination/deleted, principal_email: a@example.com, repeat: {times: 5, every: 1m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
---
title: Unusually many samples sent to the assistant in a day
name: assistant-samples-above-usual-day
description: A sample shows real rows, so many of them are a download by other means.
level: medium
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  sample: {action: query.exec/sampled}
  condition: sample
spike: {group-by: [actor], timespan: 1d, at_least: 20, factor: 3, baseline: 35d, learn: 14d}
summary: '{{ actor }} sent {{ most }} samples of data to the AI assistant in a day; {{ why }}'
falsepositives: [Someone who has just taken to the assistant]
runbook: Read the person's questions to the assistant, and see whether they ask for lists of customers.
tests:
  - name: after a month without any
    alerts: 1
    events:
      - &month {event_type: amperity.query/created, principal_email: a@example.com, repeat: {times: 30, every: 1d}}
      - &many {event_type: amperity.query.exec/sampled, principal_email: a@example.com, repeat: {times: 20, every: 5m}}
  - {name: as many as a month ago, alerts: 0, events: [*many, *month, *many]}
