//! What stands in the way from outside the config is named: a proxy, and systemd's sandbox.

use crate::support::http::{self, Server};
use crate::support::{Project, assert_has};

/// The proxy is asked for this host, so it is never looked up.
const BEHIND_THE_PROXY: &str = "audiences: {team: {webhook: {h: {url: 'https://hooks.example.invalid/a'}}}}";

fn failure(project: &Project) -> String {
    let output = project.run("send-test team").expect(1);
    output.stdout + &output.stderr
}

#[test]
fn a_proxy_that_is_down_or_refuses_is_named_without_its_login() {
    let refusing = Server::start();
    refusing.always(407, "");
    for address in [http::unused_address(), refusing.url.replace("http://", "")] {
        for variable in ["HTTPS_PROXY", "https_proxy", "ALL_PROXY", "all_proxy"] {
            let mut project = Project::new(BEHIND_THE_PROXY);
            project.env.push((variable, format!("http://kim:hunter2@{address}")));
            let said = failure(&project);
            assert_has(&said, &[&format!("proxy {address} from {variable}"), "NO_PROXY"]);
            assert!(!said.contains("kim") && !said.contains("hunter2"), "{said}");
        }
    }
}

#[test]
fn a_proxy_is_not_blamed_for_loopback_which_never_goes_through_it() {
    let mut project =
        Project::new(&format!("audiences: {{team: {{webhook: {{h: {{url: 'http://{}'}}}}}}}}", http::unused_address()));
    project.env.push(("ALL_PROXY", format!("http://{}", http::unused_address())));
    assert!(!failure(&project).contains("proxy"));
}

#[test]
fn under_systemd_a_file_that_the_sandbox_hides_says_so() {
    for (config, hidden) in [
        ("rules: [/home/auditbell-nobody/rules]", "/home"),
        ("rules: [linked]", "/home"),
        ("lists: {admins: {file: /root/auditbell-nothing/admins.txt}}", "/root"),
        ("heartbeat: {url: {file: /var/tmp/auditbell-nothing/url}}", "/var/tmp"),
    ] {
        let mut project = Project::empty();
        std::os::unix::fs::symlink("/home/auditbell-nobody/rules", project.path("linked")).unwrap();
        project.write("auditbell.yaml", config);
        assert!(!project.run("run --once").expect(2).stderr.contains("sandbox"));
        project.env.push(("INVOCATION_ID", "1".to_owned()));
        let said = project.run("run --once").expect(2).stderr;
        assert_has(&said, &[&format!("sandbox hides {hidden} "), "BindReadOnlyPaths"]);
    }
}
