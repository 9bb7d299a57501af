# These watch the audiences of Amperity's workflow alerts, and auditbell's own.
title: Alert audience created
name: alert-audience-created
description: An address or channel has been set to receive alerts for the first time.
level: low
tags: [attack.defense-evasion, attack.t1562, topic.auditbell]
logsource: {category: alerting}
detection:
  audience: {action: [alert.audience/created, auditbell.audience/created]}
  condition: audience
summary: >
  {% if added %}The audience {{ object_name }} was created with {{ added }}
  {% else %}{{ actor }} created the alert audience {{ object_name or object_id }}{% endif %}
falsepositives: [Setting up alerts]
runbook: Check that every member belongs there, since alerts name people and data.
tests:
  - name: in Amperity and in auditbell
    alerts: 2
    events: [{event_type: ':amperity.alert.audience/created'}, {event_type: ':auditbell.audience/created'}]
  - {name: an audience of customers, alerts: 0, events: [{event_type: amperity.campaign.audience/created}]}
  - {name: a later change, alerts: 0, events: [{event_type: ':amperity.alert.audience/updated'}]}
---
title: Alert audience changed
name: alert-audience-updated
description: Taking the right people off an audience is a way to act unseen.
level: medium
tags: [attack.defense-evasion, attack.t1562, topic.auditbell]
logsource: {category: alerting}
detection:
  audience: {action: [alert.audience/updated, auditbell.audience/updated]}
  condition: audience
summary: >
  {% if added or removed %}The audience {{ object_name }} changed.
  {% if added %}Added: {{ added }}.{% endif %} {% if removed %}Removed: {{ removed }}.{% endif %}
  {% else %}{{ actor }} changed the members of the alert audience {{ object_name or object_id }}{% endif %}
falsepositives: [A change of team or of on-call duty]
runbook: |
  1. Check who was added and removed, and that it was agreed.
  2. If somebody was cut out, put them back, and review what has happened since.
tests:
  - name: in Amperity and in auditbell
    alerts: 2
    events: [{event_type: ':amperity.alert.audience/updated'}, {event_type: ':auditbell.audience/updated'}]
  - {name: an audience of customers, alerts: 0, events: [{event_type: amperity.campaign.audience/updated}]}
  - {name: a new audience, alerts: 0, events: [{event_type: ':amperity.alert.audience/created'}]}
---
title: Alert subscription changed
name: alert-subscription-updated
description: An audience can keep all of its members and yet be told of nothing.
level: medium
tags: [attack.defense-evasion, attack.t1562, topic.auditbell]
logsource: {category: alerting}
detection:
  subscription: {action: [subscription/created, subscription/updated]}
  condition: subscription
summary: >
  {% if source == "auditbell" %}What the audience {{ object_name }} hears has changed. {{ detail }}
  {% else %}{{ actor }} {{ action | split("/") | last }} the alert subscription {{ object_name or object_id }}{% endif %}
falsepositives: [Tuning out noise]
runbook: Check that whatever was dropped still reaches somebody.
tests:
  - name: in Amperity and in auditbell
    alerts: 2
    events: [{event_type: ':amperity.alert.subscription/updated'}, {event_type: ':auditbell.subscription/updated'}]
  - {name: a change of members, alerts: 0, events: [{event_type: ':amperity.alert.audience/updated'}]}
