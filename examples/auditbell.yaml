# yaml-language-server: $schema=../docs/schema/config.json
# This config needs no server: alerts go to standard output. Paths start at this folder.
timezone: Europe/Berlin

lists:
  office_networks: [198.51.100.0/24]

web:
  listen: 127.0.0.1:9713       # `run` prints a link that signs you in

sources:
  exports:
    folder: inbox              # holds a synthetic export; add files, or append rows to it

# smtp:
#   host: smtp.example.com
#   from: Auditbell <alerts@example.com>
#   username: alerts@example.com
#   password: {env: SMTP_PASSWORD}

audiences:
  security:
    console: true
    group_by: case             # one message for what one actor did in one episode
    digest: {at: '08:00', below: medium}    # the rest as one summary a day
    group_interval: 0s         # print news of a case at once; for people, keep the default of 1m
    # email: [soc@example.com]
    # slack:
    #   '#sec-alerts': {url: {env: SLACK_URL}}
