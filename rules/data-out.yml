title: PII viewed
name: pii-viewed
description: >
  Amperity logs views of PII but does not publish their event type. This matches any type that has
  `pii` as a word of its own, and those in the list `pii_event_types`. The types in the tests are made up.
level: low
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  word: {event_type|re|i: '(^|[^a-z0-9])pii([^a-z0-9]|$)'}
  listed: {action|expand: '%pii_event_types%'}
  condition: word or listed
summary: '{{ actor }} viewed PII in {{ object_name or object_id }}'
falsepositives: [Customer service and privacy requests, A type that names PII without being a view]
runbook: |
  1. Check that the person's role needs PII.
  2. If the object or the hour is unusual for them, ask what it was for.
tests:
  - name: pii as a word, wherever it stands
    alerts: 3
    events:
      - {event_type: example.pii/viewed}
      - {event_type: example.table/view-PII}
      - {event_type: example.table/pii_revealed}
  - name: a type that the site has listed
    alerts: 1
    lists: {pii_event_types: [profile/opened]}
    events: [{event_type: example.profile/opened}]
  - name: pii inside a word, or in an object's name
    alerts: 0
    events: [{event_type: example.okapii/viewed}, {event_type: amperity.query/created, object_name: pii}]
---
title: Query results downloaded
name: query-results-downloaded
description: Downloaded results leave Amperity's access controls behind.
level: low
tags: [attack.collection, attack.t1213, topic.pii]
logsource: {product: amperity}
detection:
  download: {action: query.exec/download}
  condition: download
summary: '{{ actor }} downloaded the results of {{ object_name or object_id }}'
falsepositives: [Everyday analysis]
runbook: |
  1. Open the query, and see whether it selects PII.
  2. If it does, ask where the file went.
tests:
  - {name: a download, alerts: 1, events: [{event_type: amperity.query.exec/download}]}
  - {name: a download of the log, alerts: 0, events: [{event_type: amperity.audit.user-activity/download}]}
---
title: Data sent to the AI assistant
name: data-sent-to-assistant
description: Sample rows of a query went to the model behind the assistant.
level: low
tags: [attack.exfiltration, attack.t1567, topic.pii]
logsource: {product: amperity}
detection:
  sample: {action: query.exec/sampled}
  condition: sample
summary: '{{ actor }} sent sample data of {{ object_name or object_id }} to the AI assistant'
falsepositives: [Approved use of the assistant]
runbook: |
  1. Check whether the query's tables hold data that your policy keeps from AI services.
  2. If so, tell the privacy team.
tests:
  - {name: a sample, alerts: 1, events: [{event_type: amperity.query.exec/sampled}]}
  - {name: a question alone, alerts: 0, events: [{event_type: amperity.assistant/send-user-message}]}
---
title: Destination created
name: destination-created
description: A destination is a standing way for customer data to leave.
level: low
risk: 10
tags: [attack.exfiltration, attack.t1537, topic.pii]
logsource: {product: amperity}
detection:
  destination: {action: [destination/created, destination/cloned]}
  condition: destination
summary: '{{ actor }} {{ action | split("/") | last }} the destination {{ object_name or object_id }}'
falsepositives: [A new marketing channel or partner]
runbook: |
  1. Check that the bucket, server or account is your company's or an approved partner's.
  2. If it is not, delete the destination before anything runs.
tests:
  - name: created and cloned
    alerts: 2
    events: [{event_type: ':amperity.plugin.destination/created'}, {event_type: ':amperity.plugin.destination/cloned'}]
  - {name: an edit, alerts: 0, events: [{event_type: ':amperity.plugin.destination/updated'}]}
---
title: Destination changed
name: destination-changed
description: Editing a destination redirects the sends that are already scheduled.
level: low
risk: 15
tags: [attack.exfiltration, attack.t1537, topic.pii]
logsource: {product: amperity}
detection:
  destination: {action: [destination/updated, destination/deleted]}
  condition: destination
summary: '{{ actor }} {{ action | split("/") | last }} the destination {{ object_name or object_id }}'
falsepositives: [A new file name or format, Tidying up]
runbook: |
  1. Check whether the host, bucket or credential changed.
  2. If the destination is gone, look at what it sent last.
tests:
  - {name: an edit, alerts: 1, events: [{event_type: ':amperity.plugin.destination/updated'}]}
  - {name: a new one, alerts: 0, events: [{event_type: ':amperity.plugin.destination/created'}]}
---
title: Activity log downloaded
name: activity-log-downloaded
description: The log shows who has which access, and what is being noticed.
level: low
risk: 15
tags: [attack.discovery, attack.t1654]
logsource: {product: amperity}
detection:
  download: {action: audit.user-activity/download}
  condition: download
summary: '{{ actor }} downloaded the activity log'
falsepositives: [The exports that feed auditbell, An audit]
runbook: |
  1. Check that the person works in security or compliance.
  2. For whoever makes the regular exports, add a filter.
tests:
  - {name: a download, alerts: 1, events: [{event_type: amperity.audit.user-activity/download}]}
  - {name: a download of results, alerts: 0, events: [{event_type: amperity.query.exec/download}]}
