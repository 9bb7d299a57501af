# These watch auditbell itself. They cannot be disabled, replaced or filtered.
title: Source is quiet
name: source-quiet
description: A source has brought no new record within its `expect_within`.
level: high
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.source/quiet}
  condition: event
summary: 'The source {{ object_name }} is quiet: {{ detail }}'
falsepositives: [A holiday]
runbook: |
  1. Check whoever or whatever makes the exports, or the API key's access.
  2. Until records come again, no alert from this source means nothing.
tests:
  - {name: quiet, alerts: 1, events: [{event_type: ':auditbell.source/quiet'}]}
  - {name: recovered, alerts: 0, events: [{event_type: ':auditbell.source/recovered'}]}
---
title: Source is failing
name: source-failing
description: A folder, a file in it, or the API cannot be read.
level: high
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.source/failing}
  condition: event
summary: 'The source {{ object_name }} is failing: {{ detail }}'
falsepositives: [A short outage at Amperity]
runbook: |
  1. Run `auditbell status`, and mend the cause that it names.
  2. Reading then catches up by itself.
tests:
  - {name: a source, alerts: 1, events: [{event_type: ':auditbell.source/failing'}]}
  - {name: a recipient, alerts: 0, events: [{event_type: ':auditbell.delivery/failing'}]}
---
title: Source has recovered
name: source-recovered
description: A source that was quiet or failing works again.
level: low
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.source/recovered}
  condition: event
summary: 'The source {{ object_name }} has recovered. {{ detail }}'
falsepositives: [None]
runbook: If exports feed this source, check that they cover the whole gap.
tests:
  - {name: recovered, alerts: 1, events: [{event_type: ':auditbell.source/recovered'}]}
  - {name: failing, alerts: 0, events: [{event_type: ':auditbell.source/failing'}]}
---
title: Source needs a look
name: source-warning
description: A source is being read, but something about it or its records may make rules miss.
level: medium
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.source/warning}
  condition: event
summary: '{{ object_name }}: {{ detail }}'
falsepositives: [A file in the folder that is not meant to be an export]
runbook: Run `auditbell status`, which lists each warning with its remedy.
tests:
  - {name: a warning, alerts: 1, events: [{event_type: ':auditbell.source/warning'}]}
  - {name: a fault, alerts: 0, events: [{event_type: ':auditbell.source/failing'}]}
---
title: Source changed
name: source-changed
description: A source has been removed, or one of its settings has changed.
level: medium
tags: [attack.defense-evasion, attack.t1562.008, topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: [auditbell.source/updated, auditbell.source/deleted]}
  condition: event
summary: 'The source {{ object_name }} was {{ action | split("/") | last }}. {{ detail }}'
falsepositives: [Moving from exports to the API]
runbook: Check the change against the history of the config, and that the tenant is still watched.
tests:
  - name: changed and removed
    alerts: 2
    events: [{event_type: ':auditbell.source/updated'}, {event_type: ':auditbell.source/deleted'}]
  - {name: a resource group, alerts: 0, events: [{event_type: amperity.auth.resource-group/deleted}]}
---
title: Records were rejected
name: record-rejected
description: Some records could not be read, so no rule has seen them.
level: medium
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.source/record-rejected}
  condition: event
summary: '{{ object_name }}: {{ detail }}'
falsepositives: [A file in the folder that is not meant to be an export]
runbook: |
  1. Run `auditbell scan` on the file, which lists each line and its cause.
  2. Correct the file or export it again. What has been read already does not alert twice.
tests:
  - {name: a reject, alerts: 1, events: [{event_type: ':auditbell.source/record-rejected'}]}
  - {name: a rejected config, alerts: 0, events: [{event_type: ':auditbell.config/rejected'}]}
---
title: Delivery is failing
name: delivery-failing
description: Messages are not reaching one of the recipients.
level: high
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.delivery/failing}
  condition: event
summary: 'Messages are not reaching {{ object_name }}: {{ detail }}'
falsepositives: [A short outage of the mail server or of Slack]
runbook: |
  1. Run `auditbell status`, and mend the cause that it names.
  2. What has piled up then goes by itself. `auditbell outbox cancel ID` ends a message that can never go.
tests:
  - {name: a recipient, alerts: 1, events: [{event_type: ':auditbell.delivery/failing'}]}
  - {name: a source, alerts: 0, events: [{event_type: ':auditbell.source/failing'}]}
---
title: Delivery has recovered
name: delivery-recovered
description: Messages are reaching a recipient again, and none that it refused is left.
level: low
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.delivery/recovered}
  condition: event
summary: 'Delivery to {{ object_name }} has recovered. {{ detail }}'
falsepositives: [None]
runbook: Nothing. Alerts that were held up arrive late, with their own times.
tests:
  - {name: recovered, alerts: 1, events: [{event_type: ':auditbell.delivery/recovered'}]}
  - {name: a source, alerts: 0, events: [{event_type: ':auditbell.source/recovered'}]}
---
title: Config changed
name: config-changed
description: The heartbeat, the mail server or the retention has changed.
level: medium
tags: [attack.defense-evasion, attack.t1562.001, topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.config/updated}
  condition: event
summary: 'The config has changed: {{ detail }}'
falsepositives: [Setting auditbell up]
runbook: Check the change against the history of the config, above all if the heartbeat is gone.
tests:
  - {name: a change, alerts: 1, events: [{event_type: ':auditbell.config/updated'}]}
  - {name: a mistake, alerts: 0, events: [{event_type: ':auditbell.config/rejected'}]}
---
title: Config was rejected
name: config-rejected
description: An edit of the config, a list or a rule has a mistake. The old ones stay in force.
level: high
tags: [topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.config/rejected}
  condition: event
summary: 'A reload was rejected: {{ detail }}'
falsepositives: [An edit that is still under way]
runbook: Run `auditbell check`, and mend what it shows. Until then the daemon would not survive a restart.
tests:
  - {name: a config, alerts: 1, events: [{event_type: ':auditbell.config/rejected'}]}
  - {name: a record, alerts: 0, events: [{event_type: ':auditbell.source/record-rejected'}]}
---
title: Rule changed
name: rule-changed
description: A rule has come, gone or changed, or a list or filter that it uses has.
level: medium
tags: [attack.defense-evasion, attack.t1562.001, topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: [auditbell.rule/created, auditbell.rule/updated, auditbell.rule/deleted]}
  condition: event
summary: 'The rule {{ object_name }} was {{ action | split("/") | last }}{{ ": " ~ changed if changed else "" }}'
falsepositives: [Tuning, An upgrade of auditbell]
runbook: Check the change against the history of the config and rules, above all if a rule is gone.
tests:
  - name: each kind of change
    alerts: 3
    events:
      - {event_type: ':auditbell.rule/created'}
      - {event_type: ':auditbell.rule/updated'}
      - {event_type: ':auditbell.rule/deleted'}
  - {name: a query, alerts: 0, events: [{event_type: amperity.query/created}]}
---
title: Alerts were silenced
name: silence-created
description: For a while, some alerts are recorded but not sent.
level: medium
tags: [attack.defense-evasion, attack.t1562.001, topic.auditbell]
logsource: {product: auditbell}
detection:
  event: {action: auditbell.silence/created}
  condition: event
summary: 'Silenced: {{ object_name }}. {{ detail }}'
falsepositives: [Planned work]
runbook: Check that the reason holds. `auditbell silence remove ID` ends it.
tests:
  - {name: a silence, alerts: 1, events: [{event_type: ':auditbell.silence/created'}]}
  - {name: a rule, alerts: 0, events: [{event_type: ':auditbell.rule/created'}]}
