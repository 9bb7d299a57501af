# Litestream 0.5's config for auditbell's state file: install it as /etc/auditbell/litestream.yml.
# Everyone can read that file, so keep secrets in /etc/auditbell/credentials.
# docs/standby.md has the steps.

snapshot:
  interval: 6h
  retention: 24h                   # what auditbell removes stays in the replica for this long, and more

dbs:
  - path: /var/lib/auditbell/state.db
    replica:
      type: sftp
      host: replica.example.com:22
      user: auditbell
      path: /srv/auditbell/replica
      key-path: ${CREDENTIALS_DIRECTORY}/replica-key
      host-key: ssh-ed25519 AAAA...    # the server's /etc/ssh/ssh_host_ed25519_key.pub

    # Or a folder that is mounted from another machine. The unit then needs ReadWritePaths= and
    # RequiresMountsFor= for it.
    # replica:
    #   path: /mnt/replica/auditbell
