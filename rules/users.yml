title: User created or deleted
name: user-created-or-deleted
description: A new account is the simplest way back in, and a deleted one the simplest way to lock someone out.
level: low
risk: 10
tags: [attack.persistence, attack.t1136.003]
logsource: {product: amperity}
detection:
  user: {action: [user/created, user/deleted]}
  condition: user
summary: '{{ actor }} {{ action | split("/") | last }} the user {{ object_name or object_id }}'
falsepositives: [Onboarding and offboarding, A first sign-in through SSO]
runbook: |
  1. Match the account to a joiner or a leaver.
  2. For a new one, check that its address is in a domain of yours, and which policies it got.
tests:
  - name: a joiner and a leaver
    alerts: 2
    events: [{event_type: amperity.auth.user/created}, {event_type: amperity.auth.user/deleted}]
  - {name: an edited profile, alerts: 0, events: [{event_type: amperity.auth.user/updated}]}
---
title: MFA reset
name: mfa-reset
description: After a reset, whoever has the password can enrol a device of their own.
level: low
risk: 10
tags: [attack.credential-access, attack.t1556.006]
logsource: {product: amperity}
detection:
  reset: {action: user/reset-mfa}
  condition: reset
summary: '{{ actor }} reset MFA for {{ object_name or object_id }}'
falsepositives: [A lost or replaced phone]
runbook: |
  1. Call the user on a number that you already had, and ask whether they wanted this.
  2. If not, suspend the account, and review its activity since this time.
tests:
  - {name: a reset, alerts: 1, events: [{event_type: amperity.auth.user/reset-mfa}]}
  - {name: a password reset, alerts: 0, events: [{event_type: amperity.auth.user/sent-password-reset-email}]}
---
title: Password reset sent
name: password-reset-sent
description: With access to the mailbox, a reset email takes over an account.
level: low
tags: [attack.persistence, attack.t1098]
logsource: {product: amperity}
detection:
  reset: {action: user/sent-password-reset-email}
  condition: reset
summary: '{{ actor }} sent a password reset to {{ object_name or object_id }}'
falsepositives: [A forgotten password]
runbook: |
  1. Ask the user whether they wanted it.
  2. Look for an MFA reset of the same account.
tests:
  - {name: a reset, alerts: 1, events: [{event_type: amperity.auth.user/sent-password-reset-email}]}
  - {name: an MFA reset, alerts: 0, events: [{event_type: amperity.auth.user/reset-mfa}]}
---
title: Deleted user acted
name: deleted-user-acted
description: A session or a token has outlived the account.
level: high
tags: [attack.persistence, attack.t1078.004]
logsource: {product: amperity}
detection:
  # A grant's receipt may name the recipient as its principal, who then did nothing.
  grant_row: {action: [policy/attached*, policy/detached*]}
  own: {source: auditbell}
  condition: not grant_row and not own
acts_after: {rule: user-deleted, unless: user-created, timespan: 90d}
summary: '{{ actor }} acted though their user was deleted: {{ action }} on {{ object_name or object_id }}; {{ why }}'
falsepositives: [A scheduled job that still runs in their name]
runbook: |
  1. End the person's sessions at your identity provider, and ask Amperity to end theirs.
  2. Run `auditbell search --where actor=ADDRESS` to see all that they have done since.
tests:
  - name: named by address
    alerts: 1
    events:
      - &delete {event_type: amperity.auth.user/deleted, principal_email: admin@example.com, object_name: 'Ana (a@example.com)'}
      - &work {event_type: amperity.query/created, principal_email: a@example.com, principal_id: usr-1, repeat: {times: 3, every: 1d}}
  - {name: named by id, alerts: 1, events: [*work, {<<: *delete, object_name: null, object_id: usr-1}, *work]}
  - name: created again
    alerts: 0
    events: [*delete, {<<: *delete, event_type: amperity.auth.user/created}, *work]
  - name: only the receipt of a withdrawal follows
    alerts: 0
    events: [*work, *delete, {event_type: amperity.auth.policy/detached-from, principal_email: a@example.com}]
---
title: Recent MFA reset
name: acted-after-mfa-reset
description: The first use of an account after its MFA was reset is when a takeover would begin.
level: informational
risk: 45
tags: [attack.credential-access, attack.t1556.006]
logsource: {product: amperity}
detection:
  person: {principal_email|exists: true}
  grant_row: {action: [policy/attached*, policy/detached*]}
  condition: person and not grant_row
acts_after: {rule: mfa-reset, timespan: 3d}
summary: '{{ actor }} acted after their MFA was reset; {{ why }}'
falsepositives: [A lost or replaced phone]
runbook: Call the user on a number that you already had, and ask whether they wanted the reset.
tests:
  - name: the user acts
    alerts: 1
    events:
      - &reset {event_type: amperity.auth.user/reset-mfa, principal_email: admin@example.com, object_name: a@example.com}
      - &work {event_type: amperity.query/created, principal_email: a@example.com}
  - {name: a week later, alerts: 0, events: [*reset, {<<: *work, happened_at: '2026-01-12T12:00:00Z'}]}
---
title: User deleted
name: user-deleted
description: This is recorded for `deleted-user-acted`. By default no audience hears its level.
level: informational
tags: [topic.hygiene]
logsource: {product: amperity}
detection:
  user: {action: user/deleted}
  condition: user
summary: '{{ actor }} deleted the user {{ object_name or object_id }}'
falsepositives: [Offboarding]
runbook: See `user-created-or-deleted`.
tests:
  - {name: a user is deleted, alerts: 1, events: [{event_type: amperity.auth.user/deleted}]}
  - {name: an edited profile, alerts: 0, events: [{event_type: amperity.auth.user/updated}]}
---
title: User created
name: user-created
description: This is recorded for `deleted-user-acted`. By default no audience hears its level.
level: informational
tags: [topic.hygiene]
logsource: {product: amperity}
detection:
  user: {action: user/created}
  condition: user
summary: '{{ actor }} created the user {{ object_name or object_id }}'
falsepositives: [Onboarding]
runbook: See `user-created-or-deleted`.
tests:
  - {name: a user is created, alerts: 1, events: [{event_type: amperity.auth.user/created}]}
  - {name: an edited profile, alerts: 0, events: [{event_type: amperity.auth.user/updated}]}
