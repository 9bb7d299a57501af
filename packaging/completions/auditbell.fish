# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_auditbell_global_optspecs
    string join \n c/config= h/help V/version
end

function __fish_auditbell_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_auditbell_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_auditbell_using_subcommand
    set -l cmd (__fish_auditbell_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c auditbell -n "__fish_auditbell_needs_command" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_needs_command" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_needs_command" -s V -l version -d 'Print version'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "run" -d 'Follow the sources and send alerts, until stopped'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "scan" -d 'Backtest the rules on files, a source or the history; store and send nothing'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "search" -d 'List or count the records of the history, or of files'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "check" -d 'Validate the config and the rules, and run the rules\' tests'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "explain" -d 'Show why a rule did or did not match an event, condition by condition'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "coverage" -d 'List the event types in some records, their counts, and the rules that watch each'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "rules" -d 'List the active rules, or print one'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "init" -d 'Write a commented config and a first rule'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "send-test" -d 'Send a test message to each member of an audience, and report each outcome'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "status" -d 'Show whether the daemon is running, how fresh each source is, and what needs attention'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "cases" -d 'List the cases, each an episode of one actor; show, acknowledge or close one'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "alerts" -d 'List the alerts that the daemon has raised, or show one'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "audiences" -d 'List the audiences that are in force, with their members and subscriptions'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "outbox" -d 'List the messages and what became of each, retry refused ones, or cancel one'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "silence" -d 'Record some alerts without sending them, for a while'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "web" -d 'Sign in to the web pages'
complete -c auditbell -n "__fish_auditbell_needs_command" -f -a "backup" -d 'Copy the state file, while the daemon runs or not'
complete -c auditbell -n "__fish_auditbell_using_subcommand run" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand run" -l once -d 'Read what is there, try each waiting message, and exit'
complete -c auditbell -n "__fish_auditbell_using_subcommand run" -l dry-run -d 'Only see whether a start would succeed, secrets and state file included; safe beside a running daemon'
complete -c auditbell -n "__fish_auditbell_using_subcommand run" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l source -d 'Read this source of the config instead' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l since -d 'Pass over earlier records: an age (30d), a date or a time' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l until -d 'Pass over records from this moment on' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l audience -d 'Say how many messages a week this audience of the config would have got, and from which rules' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l format -r -f -a "text\t''
json\t'One object a line'
csv\t'Safe to open in a spreadsheet'
html\t'A self-contained report'"
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l rules -d 'Use these rules in place of the config\'s: a file, a folder or `builtin` (repeatable)' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l date-order -d 'How to read dates such as 3/4/2026, where the file itself does not show it' -r -f -a "day-first\t''
month-first\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l timezone -d 'The zone of the times in the files that name none, such as Europe/Berlin [default: UTC]' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l history -d 'Read the history instead'
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -l cases -d 'List cases instead of alerts'
complete -c auditbell -n "__fish_auditbell_using_subcommand scan" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l where -d 'Only records with this value; * stands for any text (repeatable)' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l since -d 'Pass over earlier records: an age (30d), a date or a time' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l until -d 'Pass over records from this moment on' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l limit -d 'Only the newest N records, or with --count-by the N most frequent values' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l count-by -d 'Count the records for each value of this field' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l format -r -f -a "text\t''
json\t'One object a line'
csv\t'Safe to open in a spreadsheet'"
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l date-order -d 'How to read dates such as 3/4/2026, where the file itself does not show it' -r -f -a "day-first\t''
month-first\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -l timezone -d 'The zone of the times in the files that name none, such as Europe/Berlin [default: UTC]' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand search" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c auditbell -n "__fish_auditbell_using_subcommand check" -l rules -d 'Use these rules in place of the config\'s: a file, a folder or `builtin` (repeatable)' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand check" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand check" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c auditbell -n "__fish_auditbell_using_subcommand explain" -l event -d 'The event\'s id' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand explain" -l rules -d 'Use these rules in place of the config\'s: a file, a folder or `builtin` (repeatable)' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand explain" -l date-order -d 'How to read dates such as 3/4/2026, where the file itself does not show it' -r -f -a "day-first\t''
month-first\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand explain" -l timezone -d 'The zone of the times in the files that name none, such as Europe/Berlin [default: UTC]' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand explain" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand explain" -l history -d 'Read the history instead'
complete -c auditbell -n "__fish_auditbell_using_subcommand explain" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand coverage" -l format -d '`json` is one object a line' -r -f -a "text\t''
json\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand coverage" -l rules -d 'Use these rules in place of the config\'s: a file, a folder or `builtin` (repeatable)' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand coverage" -l date-order -d 'How to read dates such as 3/4/2026, where the file itself does not show it' -r -f -a "day-first\t''
month-first\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand coverage" -l timezone -d 'The zone of the times in the files that name none, such as Europe/Berlin [default: UTC]' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand coverage" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand coverage" -l history -d 'Read the history instead'
complete -c auditbell -n "__fish_auditbell_using_subcommand coverage" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand rules" -l format -d '`json` is one object a line' -r -f -a "text\t''
json\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand rules" -l rules -d 'Use these rules in place of the config\'s: a file, a folder or `builtin` (repeatable)' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand rules" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand rules" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand init" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand init" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand send-test" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand send-test" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand status" -l format -d '`json` is one object a line' -r -f -a "text\t''
json\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand status" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand status" -l check -d 'Exit with 1 if anything needs attention'
complete -c auditbell -n "__fish_auditbell_using_subcommand status" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -l state -d 'Only in this state' -r -f -a "open\t''
acknowledged\t''
closed\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -l actor -d 'Only about this email address or principal id' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -l level -d 'Only of this level or higher' -r -f -a "informational\t''
low\t''
medium\t''
high\t''
critical\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -l since -d 'Only with an alert from this moment on: an age (7d), a date or a time' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -l format -r -f -a "text\t''
json\t'One object a line'
csv\t'Safe to open in a spreadsheet'
html\t'A self-contained report'"
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -a "ack" -d 'Take a case on, which stops its messages unless its level rises'
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and not __fish_seen_subcommand_from ack close" -a "close" -d 'Close a case, and tell its recipients. A later alert opens a new one'
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and __fish_seen_subcommand_from ack" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and __fish_seen_subcommand_from ack" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and __fish_seen_subcommand_from close" -l as -d 'What it turned out to be' -r -f -a "expected\t'It happened, and was meant to'
false-alarm\t'The rules made something of nothing'
incident\t'It happened, and should not have'"
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and __fish_seen_subcommand_from close" -l note -d 'For the record, and for its recipients' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and __fish_seen_subcommand_from close" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand cases; and __fish_seen_subcommand_from close" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c auditbell -n "__fish_auditbell_using_subcommand alerts" -l rule -d 'Only of the rules that match' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand alerts" -l level -d 'Only of this level or higher' -r -f -a "informational\t''
low\t''
medium\t''
high\t''
critical\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand alerts" -l actor -d 'Only with an event by this email address or principal id' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand alerts" -l since -d 'Only from this moment on: an age (7d), a date or a time' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand alerts" -l format -r -f -a "text\t''
json\t'One object a line'
csv\t'Safe to open in a spreadsheet'
html\t'A self-contained report'"
complete -c auditbell -n "__fish_auditbell_using_subcommand alerts" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand alerts" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c auditbell -n "__fish_auditbell_using_subcommand audiences" -l format -d '`json` is one object a line' -r -f -a "text\t''
json\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand audiences" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand audiences" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and not __fish_seen_subcommand_from retry cancel" -l state -d 'Only messages in this state' -r -f -a "pending\t''
sent\t''
failed\t'Refused. It is kept, and tried again now and then'
cancelled\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and not __fish_seen_subcommand_from retry cancel" -l format -d '`json` is one object a line' -r -f -a "text\t''
json\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and not __fish_seen_subcommand_from retry cancel" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and not __fish_seen_subcommand_from retry cancel" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and not __fish_seen_subcommand_from retry cancel" -f -a "retry" -d 'Send the failed messages again without waiting'
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and not __fish_seen_subcommand_from retry cancel" -f -a "cancel" -d 'Give up a pending or failed message. Its alerts stay listed'
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and __fish_seen_subcommand_from retry" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and __fish_seen_subcommand_from retry" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and __fish_seen_subcommand_from cancel" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand outbox; and __fish_seen_subcommand_from cancel" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and not __fish_seen_subcommand_from add list remove" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and not __fish_seen_subcommand_from add list remove" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and not __fish_seen_subcommand_from add list remove" -f -a "add" -d 'Add a silence, and print its id'
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and not __fish_seen_subcommand_from add list remove" -f -a "list" -d 'List the silences in force'
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and not __fish_seen_subcommand_from add list remove" -f -a "remove" -d 'End a silence early'
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from add" -l rule -d 'The rules to silence [default: all]' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from add" -l where -d 'Only alerts whose events have this value; * stands for any text (repeatable)' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from add" -l for -d 'How long it lasts, such as 2h' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from add" -l reason -d 'Why; everyone who hears `silence-created` reads it' -r
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from add" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from add" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from list" -l format -d '`json` is one object a line' -r -f -a "text\t''
json\t''"
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from list" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from list" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from remove" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand silence; and __fish_seen_subcommand_from remove" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand web; and not __fish_seen_subcommand_from link" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand web; and not __fish_seen_subcommand_from link" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand web; and not __fish_seen_subcommand_from link" -f -a "link" -d 'Print a link that signs you in. It works once, for five minutes'
complete -c auditbell -n "__fish_auditbell_using_subcommand web; and __fish_seen_subcommand_from link" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand web; and __fish_seen_subcommand_from link" -s h -l help -d 'Print help'
complete -c auditbell -n "__fish_auditbell_using_subcommand backup" -s c -l config -d 'The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]' -r -F
complete -c auditbell -n "__fish_auditbell_using_subcommand backup" -l force -d 'Replace FILE if it exists'
complete -c auditbell -n "__fish_auditbell_using_subcommand backup" -s h -l help -d 'Print help (see more with \'--help\')'
