//! The man page and the shell completions are kept in `packaging/`, so that building a package
//! need not run the program. This test writes them anew if `UPDATE_PACKAGING` is set.

use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::Cli;

fn man_page() -> std::io::Result<Vec<u8>> {
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    let (man, mut page) = (Man::new(command.clone()), Vec::new());
    man.render_title(&mut page)?;
    man.render_name_section(&mut page)?;
    man.render_synopsis_section(&mut page)?;
    man.render_options_section(&mut page)?;
    let verbatim = |text: &str| format!(".nf\n{}\n.fi\n", text.trim_end().replace('\\', r"\e").replace('-', r"\-"));
    let mut text = ".SH COMMANDS\n".to_owned();
    for subcommand in command.get_subcommands() {
        for mut command in [subcommand].into_iter().chain(subcommand.get_subcommands()).cloned() {
            // The option that all of them share has been described above.
            command = command.mut_arg("config", |config| config.hide(true)).term_width(72);
            text += &format!(".SS {}\n", command.get_bin_name().unwrap_or_default());
            text += &verbatim(&command.render_help().to_string());
        }
    }
    text += &format!(".SH NOTES\n{}.SH SEE ALSO\n/usr/share/doc/auditbell/docs\n", verbatim(super::AFTER_HELP));
    Ok([page, text.into_bytes()].concat())
}

fn completions(shell: Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command().disable_help_subcommand(true), "auditbell", &mut script);
    script
}

#[test]
fn the_man_page_and_completions_are_up_to_date() {
    for (name, expected) in [
        ("auditbell.1", man_page().unwrap()),
        ("completions/auditbell.bash", completions(Shell::Bash)),
        ("completions/auditbell.fish", completions(Shell::Fish)),
        ("completions/_auditbell", completions(Shell::Zsh)),
    ] {
        let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("packaging").join(name);
        if std::env::var_os("UPDATE_PACKAGING").is_some() {
            std::fs::write(&path, &expected).unwrap();
        }
        assert!(
            std::fs::read(&path).unwrap() == expected,
            "{name} is out of date: run `UPDATE_PACKAGING=1 cargo test --lib`"
        );
    }
}
