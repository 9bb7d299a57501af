//! The command line: a file for each command.

mod alerts;
mod audiences;
mod backup;
mod cases;
mod check;
mod context;
mod coverage;
mod dry_run;
mod explain;
mod forecast;
mod history;
mod init;
mod log;
mod outbox;
mod output;
#[cfg(test)]
mod packaging;
mod records;
mod rules;
mod run;
mod scan;
mod search;
mod send_test;
mod silence;
mod status;
mod web;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use context::Context;

/// Alerts on an Amperity tenant's activity log, by email, Slack, Teams, PagerDuty and webhook
#[derive(Parser)]
#[command(name = "auditbell", version, max_term_width = 100, after_help = AFTER_HELP)]
struct Cli {
    /// The config file [default: ./auditbell.yaml, else /etc/auditbell/auditbell.yaml]
    #[arg(long, short, global = true, env = "AUDITBELL_CONFIG", hide_env_values = true, value_name = "FILE")]
    config: Option<PathBuf>,

    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  auditbell scan events.csv    See what the built-in rules make of an export
  auditbell init watch         Write a config and a first rule into watch/
  auditbell run                Follow the sources and send alerts
  auditbell status             See how the daemon is doing

Exit status:
  0  done
  1  done, but a record was rejected, a rule test failed or a message is undelivered
  2  could not start";

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Scan(scan::Args),
    Search(search::Args),
    Check(check::Args),
    Explain(explain::Args),
    Coverage(coverage::Args),
    Rules(rules::Args),
    Init(init::Args),
    SendTest(send_test::Args),
    Status(status::Args),
    Cases(cases::Args),
    Alerts(alerts::Args),
    Audiences(audiences::Args),
    Outbox(outbox::Args),
    Silence(silence::Args),
    Web(web::Args),
    Backup(backup::Args),
}

/// How a command ended, if it could start.
#[derive(Clone, Copy)]
enum Done {
    Clean,
    /// A record was rejected, a rule test failed or a message is undelivered.
    WithProblems,
}

impl Done {
    fn clean_if(clean: bool) -> Self {
        if clean { Self::Clean } else { Self::WithProblems }
    }
}

/// Runs the `auditbell` command with the process's arguments.
#[must_use]
pub fn main() -> ExitCode {
    let Cli { config, command } = Cli::try_parse().unwrap_or_else(|error| cases::reword_show(error).exit());
    log::start();
    let context = Context::new(config);
    let done = match command {
        Command::Run(args) => args.run(&context),
        Command::Scan(args) => args.run(&context),
        Command::Search(args) => args.run(&context),
        Command::Check(args) => args.run(&context),
        Command::Explain(args) => args.run(&context),
        Command::Coverage(args) => args.run(&context),
        Command::Rules(args) => args.run(&context),
        Command::Init(args) => args.run(),
        Command::SendTest(args) => args.run(&context),
        Command::Status(args) => args.run(&context),
        Command::Cases(args) => args.run(&context),
        Command::Alerts(args) => args.run(&context),
        Command::Audiences(args) => args.run(&context),
        Command::Outbox(args) => args.run(&context),
        Command::Silence(args) => args.run(&context),
        Command::Web(args) => args.run(&context),
        Command::Backup(args) => args.run(&context),
    };
    match done {
        Ok(Done::Clean) => ExitCode::SUCCESS,
        Ok(Done::WithProblems) => ExitCode::from(1),
        // The reader, such as `head`, has all that it wants.
        Err(error) if output::is_closed_pipe(&error) => ExitCode::SUCCESS,
        Err(error) => {
            tracing::error!("{error:#}");
            ExitCode::from(2)
        }
    }
}
