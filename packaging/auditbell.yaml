# yaml-language-server: $schema=/usr/share/auditbell/schema/config.json
# The daemon takes on changes by itself; `auditbell check` tells whether they are sound.
# Everyone can read this file, so keep secrets in /etc/auditbell/credentials.
# The manual is in /usr/share/doc/auditbell/docs.

state: /var/lib/auditbell/state.db
rules: [builtin, rules]

timezone: UTC                      # for business hours, digests and the times in messages
# listen: 127.0.0.1:9712           # /metrics and /healthz

# lists:
#   office_networks: [198.51.100.0/24]

web:
  listen: 127.0.0.1:9713           # `sudo -u auditbell auditbell web link` signs you in
  # url: https://auditbell.example.com
  # proxy: {user_header: X-Forwarded-Email, secret: {credential: web-proxy}}

sources:
  exports:
    folder: /var/spool/auditbell
    # expect_within: 8d            # alert if nothing new comes for this long

  # live:
  #   amperity:
  #     tenant: your-tenant
  #     token: {credential: amperity-token}

# smtp:
#   host: smtp.example.com
#   from: Auditbell <alerts@example.com>
#   username: alerts@example.com
#   password: {credential: smtp-password}

audiences:
  security:
    console: true                  # the journal
    group_by: case                 # one message for what one actor did in one episode
    digest: {at: '08:00', below: medium}    # the rest as one summary a day
    # email: [soc@example.com]
    # slack:
    #   '#sec-alerts': {url: {credential: slack-url}}
