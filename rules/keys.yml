title: API key created
name: api-key-created
description: An API key works without single sign-on or MFA, and outlives the account that made it.
level: high
tags: [attack.persistence, attack.t1098.001]
logsource: {product: amperity}
detection:
  key: {action: api-key/created}
  condition: key
summary: '{{ actor }} created the API key {{ object_name or object_id }}'
falsepositives: [A planned integration, A key that replaces one being rotated]
runbook: |
  1. Ask the creator, by another channel, what the key is for.
  2. Check its policy under Settings, API keys: it should allow no more than that.
  3. If nobody owns it, delete it, and search the log for its id as `principal_id`.
tests:
  - name: a new key
    alerts: 1
    events: [{event_type: ':amperity.auth.api-key/created', principal_email: a@example.com}]
  - name: other things done to keys, and other things created
    alerts: 0
    events: [{event_type: amperity.auth.api-key/deleted}, {event_type: amperity.query/created}]
---
title: API token issued
name: api-token-issued
description: A token issuer or OAuth client credentials let their holder act as an API key.
level: high
tags: [attack.credential-access, attack.t1528]
logsource: {product: amperity}
detection:
  issue: {action: [api-key/issue, api-key/issue-oauth2-client-credentials]}
  condition: issue
summary: '{{ actor }} issued credentials for the API key {{ object_name or object_id }}'
falsepositives: [Setting up or renewing an integration]
runbook: |
  1. Confirm with the key's owner that the credentials were wanted, and where they are kept.
  2. If they were not, delete the key, and review what it has done since this time.
tests:
  - name: an issuer alerts once, though it brings two policy rows
    alerts: 1
    events:
      - {event_type: amperity.auth.api-key/issue}
      - {event_type: amperity.auth.policy/attached}
      - {event_type: amperity.auth.policy/attached-to}
  - name: client credentials
    alerts: 1
    events: [{event_type: amperity.auth.api-key/issue-oauth2-client-credentials}]
  - name: a new key
    alerts: 0
    events: [{event_type: amperity.auth.api-key/created}]
---
title: API key changed
name: api-key-updated
description: Changing a trusted key draws less notice than making a new one.
level: low
risk: 20
tags: [attack.persistence, attack.t1098]
logsource: {product: amperity}
detection:
  key: {action: api-key/updated}
  condition: key
summary: '{{ actor }} changed the API key {{ object_name or object_id }}'
falsepositives: [Renaming a key, Rotating its secret on schedule]
runbook: |
  1. Ask the key's owner whether the change was planned.
  2. Compare the key's policy with what its integration needs.
tests:
  - {name: a change, alerts: 1, events: [{event_type: amperity.auth.api-key/updated}]}
  - {name: a new key, alerts: 0, events: [{event_type: amperity.auth.api-key/created}]}
---
title: API key deleted
name: api-key-deleted
description: Whatever used the key stops working, which may be a monitor such as this one.
level: low
tags: [attack.impact, attack.t1531]
logsource: {product: amperity}
detection:
  key: {action: api-key/deleted}
  condition: key
summary: '{{ actor }} deleted the API key {{ object_name or object_id }}'
falsepositives: [Retiring an integration, The end of a rotation]
runbook: |
  1. Check that the key was due to go.
  2. Check that the integration that used it has another.
tests:
  - {name: a deletion, alerts: 1, events: [{event_type: amperity.auth.api-key/deleted}]}
  - {name: a deleted query, alerts: 0, events: [{event_type: amperity.query/deleted}]}
---
title: Stored credential changed
name: credential-changed
description: A credential decides which outside account data is fetched from or sent to.
level: low
risk: 10
tags: [attack.exfiltration, attack.t1537]
logsource: {product: amperity}
detection:
  credential: {action: [credential/created, credential/updated, credential/deleted]}
  condition: credential
summary: '{{ actor }} {{ action | split("/") | last }} the credential {{ object_name or object_id }}'
falsepositives: [Rotating a password or key of a partner]
runbook: |
  1. Check that the account behind the credential belongs to your company or to a known partner.
  2. Look at the destinations that use it, and at what they have sent since this time.
tests:
  - name: each kind of change
    alerts: 3
    events:
      - {event_type: ':amperity.plugin.credential/created'}
      - {event_type: ':amperity.plugin.credential/updated'}
      - {event_type: ':amperity.plugin.credential/deleted'}
  - name: OAuth credentials of an API key
    alerts: 0
    events: [{event_type: amperity.auth.api-key/issue-oauth2-client-credentials}]
