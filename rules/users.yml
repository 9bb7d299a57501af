title: User created or deleted
name: user-created-or-deleted
description: A new account is the simplest way back in, and a deleted one the simplest way to lock someone out.
level: low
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
level: high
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
