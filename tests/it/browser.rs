//! The pages in Chromium, which must be on the `PATH` with its driver: `cargo test --test it browser -- --ignored`.
//! With `SCREENSHOT=1`, it also makes the README's picture anew.

use std::process::{Child, Command, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use crate::support::client::request;
use crate::support::http::unused_address;
use crate::support::{Project, REPOSITORY, assert_has, text, wait_for};

struct Browser {
    driver: Child,
    address: String,
    session: String,
}

impl Browser {
    /// With JavaScript off, as the pages need none.
    fn start() -> Self {
        let address = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let driver =
            Command::new("chromedriver").arg(format!("--port={}", address.port())).stdout(Stdio::null()).spawn();
        let mut browser = Self {
            driver: driver.expect("install chromium and chromium-driver"),
            address: address.to_string(),
            session: String::new(),
        };
        wait_for("the driver", || std::net::TcpStream::connect(address).is_ok());
        let mut flags =
            vec!["--headless", "--disable-gpu", "--disable-quic", "--hide-scrollbars", "--window-size=1240,1290"];
        flags.extend(["--disable-background-networking", "--disable-component-update", "--disable-sync"]);
        // Chromium's sandbox does not start as root.
        flags.extend(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
        let options = json!({ "args": flags, "prefs": { "profile.managed_default_content_settings.javascript": 2 } });
        let wanted = json!({ "goog:chromeOptions": options, "timeouts": { "implicit": 30_000 } });
        let session = browser.call("POST", "", &json!({ "capabilities": { "alwaysMatch": wanted } }));
        browser.session = format!("/{}", text(&session["sessionId"]));
        browser
    }

    fn call(&self, method: &str, path: &str, body: &Value) -> Value {
        let (line, body) = (
            format!("{method} /session{}{path}", self.session),
            if body.is_null() { String::new() } else { body.to_string() },
        );
        serde_json::from_str::<Value>(&request(&self.address, &line, &[], &body).expect(200).body).unwrap()["value"]
            .take()
    }

    fn open(&self, url: &str) {
        self.call("POST", "/url", &json!({ "url": url }));
    }

    /// Waits for it to appear.
    fn element(&self, xpath: &str) -> String {
        let found = self.call("POST", "/element", &json!({ "using": "xpath", "value": xpath }));
        format!("/element/{}", text(found.as_object().unwrap().values().next().unwrap()))
    }

    fn click(&self, xpath: &str) {
        self.call("POST", &(self.element(xpath) + "/click"), &json!({}));
    }

    fn type_into(&self, xpath: &str, keys: &str) {
        self.call("POST", &(self.element(xpath) + "/value"), &json!({ "text": keys }));
    }

    fn read(&self, xpath: &str, what: &str) -> String {
        text(&self.call("GET", &format!("{}/{what}", self.element(xpath)), &Value::Null))
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        // The driver takes its browsers with it only if it is asked to end.
        request(&self.address, "GET /shutdown", &[], "");
        self.driver.wait().unwrap();
    }
}

#[test]
#[ignore = "it needs Chromium"]
fn from_the_link_to_a_closed_case() {
    const ENTER: char = '\u{e007}';
    let (mut project, address) = (Project::empty(), unused_address());
    project.env.push(("USER", "oncall".to_owned()));
    let config = std::fs::read_to_string(format!("{REPOSITORY}/examples/auditbell.yaml")).unwrap();
    project.write("auditbell.yaml", config.replace("127.0.0.1:9713", &address));
    std::os::unix::fs::symlink(format!("{REPOSITORY}/examples/inbox"), project.path("inbox")).unwrap();
    project.ok("run --once");
    let (daemon, browser) = (project.start(), Browser::start());
    let id = text(&project.json("cases --level critical")[0]["id"]);

    browser.open(&format!("http://{address}/cases/{id}"));
    assert_eq!(browser.read("//h1", "text"), "Sign in");
    browser.open(project.ok("web link").trim());
    assert_has(
        &browser.read("//main", "text"),
        &["Alert audience changed, then data taken", "Created an API key", "Usually works"],
    );
    assert_eq!(
        browser.read("//li[contains(@class, 'marked')]//summary", "css/border-left-width"),
        "3px",
        "the style must pass the policy"
    );
    if std::env::var_os("SCREENSHOT").is_some() {
        let picture = BASE64_STANDARD.decode(text(&browser.call("GET", "/screenshot", &Value::Null))).unwrap();
        std::fs::write(format!("{REPOSITORY}/docs/case.png"), picture).unwrap();
    }

    browser.click("//button[.='Acknowledge']");
    browser.element("//*[@id='state' and .='acknowledged']");
    browser.click("//input[@value='incident']");
    browser.type_into("//input[@name='note']", &format!("a stolen session{ENTER}"));
    browser.element("//*[@id='state' and .='closed']");
    assert_has(&browser.read("//*[@id='answer']", "text"), &["Closed as an incident by oncall", "a stolen session"]);
    wait_for("word of the closing", || daemon.stdout().contains("[CLOSED] tenant-admin@socktown.example"));
}
