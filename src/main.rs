//! The `auditbell` command.

fn main() -> std::process::ExitCode {
    auditbell::main()
}
