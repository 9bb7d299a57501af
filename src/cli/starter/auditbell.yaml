# yaml-language-server: $schema=schema/config.json
# Paths start at this file's folder. A running daemon takes on changes by itself.

rules: [builtin, rules]
# disable: [sandbox-created]

timezone: UTC                      # for business hours, digests and the times in messages
# business_hours: {days: [mon, tue, wed, thu, fri], from: '08:00', to: '18:00'}

# lists:
#   office_networks: [198.51.100.0/24]

web:
  listen: 127.0.0.1:9713           # `auditbell web link` signs you in

sources:
  exports:
    folder: inbox                  # put exports from Settings, Activity log here
    # since: 7d                    # at the first start, only learn from earlier records
    # expect_within: 8d            # alert if nothing new comes for this long

  # live:
  #   amperity:
  #     tenant: your-tenant
  #     token: {env: AMPERITY_TOKEN}

# smtp:
#   host: smtp.example.com
#   from: Auditbell <alerts@example.com>
#   username: alerts@example.com
#   password: {env: SMTP_PASSWORD}

audiences:
  security:
    console: true
    group_by: case                 # one message for what one actor did in one episode
    digest: {at: '08:00', below: medium}    # the rest as one summary a day
    # email: [soc@example.com]
    # slack:
    #   '#sec-alerts': {url: {env: SLACK_URL}}
    subscribe: {min_level: low}
