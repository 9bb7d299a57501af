//! Email, through the server that the config's `smtp` describes.

use std::net::IpAddr;
use std::sync::{Arc, OnceLock};

use anyhow::Result;
use lettre::Address;
use lettre::transport::smtp::client::{Certificate, TlsParameters};
use mail_builder::MessageBuilder;
use mail_builder::headers::raw::Raw;
use mail_builder::headers::text::Text;
use serde_json::json;
use url::Host;

use super::contract::{Channel, Destination, Limits, Member, Members, Sending, Trip};
use crate::case::Told;
use crate::event::Site;
use crate::message::{Matter, Message, MessageKind};
use crate::net::smtp::{self, Security, Server};
use crate::net::{Tokens, Trouble, Undelivered};
use crate::render;
use crate::render::letter::{EVENTS_SHOWN, Letter, roomy};
use crate::render::sheet::{Medium, Sheet};
use crate::secret::{SecretRef, is_loopback};
use crate::setting::{OAuth, Reader};
use crate::text::{count, inert};
use crate::yaml::{Diagnostics, Node};

pub static CHANNEL: Channel = Channel {
    name: "email",
    shared_key: Some("smtp"),
    read: |node, reader| {
        Box::new(Mail { is_set: node.is_some(), smtp: node.and_then(|node| Smtp::read(node, reader)).map(Arc::new) })
    },
    // Microsoft 365 allows three connections at once.
    limits: Limits { events_attached: ATTACHED_EVENTS, at_once: 3, ..Limits::USUAL },
};

const ATTACHED_EVENTS: usize = 1000;
const ATTACHED_BYTES: usize = 2 << 20;

struct Mail {
    is_set: bool,
    /// `None` also if it has a mistake.
    smtp: Option<Arc<Smtp>>,
}

struct Smtp {
    host: String,
    port: u16,
    tls: TlsMode,
    from: Mailbox,
    login: Option<Login>,
    ca: Option<Certificate>,
    helo: Option<String>,
    /// Made for the first recipient that needs it, and shared by all.
    server: OnceLock<Option<Arc<Server>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum TlsMode {
    StartTls,
    Implicit,
    None,
}

struct Login {
    user: SecretRef,
    proof: Proof,
}

enum Proof {
    Password(SecretRef),
    OAuth(Box<OAuth>),
}

#[derive(Clone)]
struct Mailbox {
    name: String,
    written: String,
    /// With its domain in punycode, which every server takes.
    address: Address,
}

impl Mailbox {
    /// Reads `soc@example.com` or `Security <soc@example.com>`.
    fn parse(text: &str) -> Result<Self, String> {
        const HELP: &str = "write one address an entry, such as soc@example.com";
        let (name, written) =
            text.trim().strip_suffix('>').and_then(|open| open.rsplit_once('<')).unwrap_or(("", text));
        let written = written.trim().to_owned();
        let address = written.parse().ok().filter(|_| !text.contains(char::is_control) && !name.contains('<'));
        let mut address: Address = address.ok_or(HELP)?;
        if !address.domain().is_ascii() {
            let domain = Host::parse(address.domain()).map_err(|_| HELP)?;
            address = Address::new(address.user(), domain.to_string()).map_err(|_| HELP)?;
        }
        Ok(Self { name: name.trim().trim_matches('"').to_owned(), written, address })
    }
}

impl Members for Mail {
    fn read(&self, node: &Node, reader: &Reader) -> Vec<Member> {
        if let Some(first) = node.items().first().filter(|_| !self.is_set) {
            let help = "add an `smtp` block with `host` and `from`";
            reader.report.error::<()>(&first.place, "there is no mail server to send this through", help);
        }
        let mailboxes =
            node.items().iter().filter_map(|item| item.parsed("an email address", reader.report, Mailbox::parse));
        mailboxes.map(|mailbox| self.member(mailbox)).collect()
    }

    fn former(&self, label: &str) -> Option<Member> {
        Some(self.member(Mailbox::parse(label).ok()?))
    }

    fn describe(&self) -> Option<String> {
        self.smtp.as_ref().map(|smtp| format!("{}:{}", smtp.host, smtp.port))
    }
}

impl Mail {
    fn member(&self, to: Mailbox) -> Member {
        let smtp = self.smtp.clone();
        Member::new(&CHANNEL, to.written.to_lowercase(), move |report| {
            let smtp = smtp.as_ref()?;
            let server = smtp.server.get_or_init(|| smtp.open(report).map(Arc::new)).clone()?;
            Some(Email { server, from: smtp.from.clone(), to: to.address.clone() })
        })
    }
}

impl Smtp {
    fn read(node: &Node, reader: &Reader) -> Option<Self> {
        const MODES: [(&str, TlsMode); 3] =
            [("starttls", TlsMode::StartTls), ("implicit", TlsMode::Implicit), ("none", TlsMode::None)];
        let report = reader.report;
        node.expect_keys(&["host", "port", "tls", "from", "username", "password", "oauth", "ca_file", "helo"], report)?;
        let host = node.require("host", report).and_then(|host| host.parsed("a host", report, host_name));
        let from =
            node.require("from", report).and_then(|from| from.parsed("an email address", report, Mailbox::parse));
        let tls = node.get("tls").map_or(Some(TlsMode::StartTls), |tls| tls.choice("a TLS mode", &MODES, report));
        let port = node.get("port").and_then(|port| {
            port.parsed("a port", report, |text| {
                text.parse().ok().filter(|port| *port > 0).ok_or_else(|| "write a number from 1 to 65535".to_owned())
            })
        });
        let ca = node.get("ca_file").and_then(|file| {
            let pem = reader.file(file)?;
            let certificate =
                Certificate::from_pem(pem.as_bytes()).ok().filter(|_| pem.contains("-----BEGIN CERTIFICATE-----"));
            certificate
                .or_else(|| report.error(&file.place, "this file holds no certificate", "name a file in PEM format"))
        });
        let helo = node.get("helo").and_then(|name| name.parsed("a name to greet with", report, helo));
        let login = Self::login(node, reader);

        let (host, tls, from) = (host?, tls?, from?);
        if login.is_some() && tls == TlsMode::None && !is_loopback(&host) {
            let help = "use starttls or implicit: secrets travel only over TLS or to loopback";
            return report.error(&node.get("tls")?.place, "the login would be sent in the clear", help);
        }
        if port == Some(465) && tls == TlsMode::StartTls {
            report.warn(
                &node.get("port")?.place,
                "this port usually speaks TLS from the start",
                "if so, add `tls: implicit`",
            );
        }
        let usual_port = match tls {
            TlsMode::StartTls => 587,
            TlsMode::Implicit => 465,
            TlsMode::None => 25,
        };
        Some(Self { host, port: port.unwrap_or(usual_port), tls, from, login, ca, helo, server: OnceLock::new() })
    }

    fn login(node: &Node, reader: &Reader) -> Option<Login> {
        let report = reader.report;
        let proof = match (node.get("password"), node.get("oauth")) {
            (None, None) if node.get("username").is_none() => return None,
            (Some(_), Some(oauth)) => {
                return report.error(&oauth.place, "there is a `password` as well", "keep one of the two");
            }
            (_, None) => {
                node.require("password", report).and_then(|password| reader.secret(password)).map(Proof::Password)
            }
            (None, Some(oauth)) => reader.oauth(oauth).map(Box::new).map(Proof::OAuth),
        };
        Some(Login { user: reader.secret(node.require("username", report)?)?, proof: proof? })
    }

    fn open(&self, report: &Diagnostics) -> Option<Server> {
        let mut login = None;
        if let Some(Login { user, proof }) = &self.login {
            let proof = match proof {
                Proof::Password(password) => password.resolve(report).map(smtp::Proof::Password),
                Proof::OAuth(oauth) => Tokens::new(oauth, None, report).map(Box::new).map(smtp::Proof::Token),
            };
            login = Some(smtp::Login { user: user.resolve(report)?, proof: proof? });
        }
        let security = match self.tls {
            TlsMode::None => Security::None,
            TlsMode::StartTls => Security::StartTls(self.tls_parameters(report)?),
            TlsMode::Implicit => Security::Implicit(self.tls_parameters(report)?),
        };
        let (host, helo, from) = (self.host.clone(), self.helo.clone(), self.from.address.clone());
        Some(Server { host, port: self.port, security, helo, login, from, standing: tokio::sync::Mutex::default() })
    }

    fn tls_parameters(&self, report: &Diagnostics) -> Option<TlsParameters> {
        let mut builder = TlsParameters::builder(self.host.clone());
        if let Some(root) = &self.ca {
            builder = builder.add_root_certificate(root.clone());
        }
        let help = "check `ca_file`, or install the system's CA certificates";
        builder
            .build()
            .map_err(|error| report.error_near(None, format!("cannot set up TLS for SMTP: {error}"), help))
            .ok()
    }
}

fn host_name(text: &str) -> Result<String, String> {
    let usable = text.parse::<IpAddr>().is_ok() || matches!(Host::parse(text), Ok(Host::Domain(_)));
    usable
        .then(|| text.to_owned())
        .ok_or_else(|| "write the name alone, such as smtp.example.com; the port goes under `port`".to_owned())
}

fn helo(text: &str) -> Result<String, String> {
    match text.trim_start_matches('[').trim_start_matches("IPv6:").trim_end_matches(']').parse() {
        Ok(IpAddr::V4(address)) => Ok(format!("[{address}]")),
        Ok(IpAddr::V6(address)) => Ok(format!("[IPv6:{address}]")),
        Err(_) if smtp::is_full_name(text) => Ok(text.to_owned()),
        Err(_) => Err("write this host's full name, such as auditbell.example.com, or its address".to_owned()),
    }
}

struct Email {
    server: Arc<Server>,
    from: Mailbox,
    to: Address,
}

/// What a mail has besides its text. It sheds one after the other for a server that refuses it.
#[derive(Clone, Copy, PartialEq)]
enum Trimmings {
    Attachment,
    Html,
    None,
}

impl Destination for Email {
    fn send<'a>(&'a self, message: &'a Message, trip: &'a Trip) -> Sending<'a> {
        Box::pin(async move {
            let shows_all = match &message.matter {
                Matter::Case(story, _) => story.events <= EVENTS_SHOWN as u64 || message.alerts.is_empty(),
                _ => message.total() <= 1 && events_in(message) <= EVENTS_SHOWN as u64,
            };
            let mut trimmings = if shows_all { Trimmings::Html } else { Trimmings::Attachment };
            loop {
                let session = self.server.open(&self.to, &trip.clock, trip.stays).await?;
                let unwritable = |error| Undelivered::new(Trouble::Refused, format!("cannot write the email: {error}"));
                let mail = self.compose(message, trimmings, trip).map_err(unwritable)?;
                let outcome = session.send(&self.to, &mail, trip.patience).await;
                let is_too_much = outcome.as_ref().is_err_and(|refusal| refusal.trouble == Trouble::TooLarge);
                trimmings = match trimmings {
                    Trimmings::Attachment if is_too_much => Trimmings::Html,
                    Trimmings::Html if is_too_much => Trimmings::None,
                    _ => return outcome,
                };
            }
        })
    }
}

impl Email {
    fn compose(&self, message: &Message, trimmings: Trimmings, trip: &Trip) -> Result<Vec<u8>> {
        let attachment = if trimmings == Trimmings::Attachment { Some(attachment(message)?) } else { None };
        let note = attachment.as_ref().map(|Attachment { rows, .. }| {
            let complete = *rows == events_in(message) && message.alerts.len() as u64 == message.total();
            match message.matter {
                // An event is there once for each alert that it is in.
                Matter::Case(..) => "The attached events.csv has the events of this message's alerts.".to_owned(),
                _ => format!(
                    "The attached events.csv has {} {}.",
                    if complete { "all" } else { "the first" },
                    count(*rows, "event")
                ),
            }
        });
        let Wording { subject, mut lines, footer, template, mut context } = Wording::of(message, &trip.site);
        lines.extend([String::new()].into_iter().chain(note.clone()).chain([footer]));
        context["note"] = note.into();

        let Mailbox { name, address, .. } = &self.from;
        let name = Some(name.as_str()).filter(|name| !name.is_empty());
        let message_id = |id: &String| format!("{id}@{}", address.domain());
        let mut mail = MessageBuilder::new()
            .from(mail_builder::headers::address::Address::new_address(name, address.to_string()))
            .to(self.to.to_string())
            // A mail program would decode what looks like an encoded word, line breaks and all.
            .subject(subject.replace("=?", "= ?"))
            .date(trip.clock.now().seconds())
            .message_id(message_id(&message.id))
            .header("Auto-Submitted", Raw::new("auto-generated"))
            .header("X-Auto-Response-Suppress", Raw::new("OOF, AutoReply"))
            .text_body(lines.join("\n") + "\n");
        for (name, value) in filter_headers(message) {
            let value = inert(&value, 600).replace("=?", "= ?");
            // As text, a long one would be encoded and split within a name, where a filter would miss it.
            mail =
                if value.is_ascii() { mail.header(name, Raw::new(value)) } else { mail.header(name, Text::new(value)) };
        }
        if let Matter::Case(_, Told { thread, .. }) = &message.matter
            && let Some(last) = thread.last()
        {
            // As RFC 5537, 3.4.4 trims a long one: the first, and the latest.
            let kept = thread.iter().take(1).chain(thread.iter().skip(thread.len().saturating_sub(8).max(1)));
            mail = mail.in_reply_to(message_id(last)).references(kept.map(message_id).collect::<Vec<_>>());
        }
        if trimmings != Trimmings::None {
            mail = mail.html_body(render::html(template, &context)?);
        }
        if let Some(Attachment { csv, .. }) = attachment {
            mail = mail.attachment("text/csv", "events.csv", csv);
        }
        Ok(mail.write_to_vec()?)
    }
}

struct Wording {
    subject: String,
    lines: Vec<String>,
    footer: String,
    template: &'static str,
    context: serde_json::Value,
}

impl Wording {
    fn of(message: &Message, site: &Site) -> Self {
        let Some(sheet) = Sheet::new(message, Medium::roomy(site)) else { return Self::of_alerts(message, site) };
        let subject = match &message.matter {
            // Mail programs start another thread when the subject changes, so it keeps its first title.
            Matter::Case(story, told) => {
                let (reply, first) = if told.thread.is_empty() { ("", None) } else { ("Re: ", told.rules.first()) };
                let mut own = story.case.rules.iter().map(|total| &total.rule);
                let first =
                    first.or_else(|| own.find(|rule| message.totals.iter().any(|total| total.rule.name == rule.name)));
                let title = first.map_or(&story.case.title, |rule| &rule.title);
                let (who, title) = (shortened(story.case.subject.in_words(), 36), shortened(title, 44));
                format!("{reply}[{}] {who}: {title}", sheet.badge)
            }
            _ => sheet.heading(),
        };
        let lines = [vec![sheet.heading(), String::new()], sheet.body(), sheet.ending()].concat();
        Self {
            subject,
            lines,
            footer: sheet.footer.clone(),
            template: "sheet.html",
            context: json!({ "sheet": sheet }),
        }
    }

    fn of_alerts(message: &Message, site: &Site) -> Self {
        let letter = Letter::new(message, site, &roomy);
        let subject = match &message.alerts[..] {
            [alert] if message.kind == MessageKind::Alerts => {
                format!("{}: {}", letter.heading, inert(&alert.summary, 140))
            }
            _ => letter.heading.clone(),
        };
        let lines = [vec![letter.heading.clone(), String::new()], letter.body(), letter.advice()].concat();
        let context = json!({ "letter": letter, "footer": letter.footer() });
        Self { subject, lines, footer: letter.footer(), template: "letter.html", context }
    }
}

fn shortened(text: &str, limit: usize) -> String {
    let text = inert(text, 10 * limit);
    text.char_indices().nth(limit).map_or_else(|| text.to_string(), |(cut, _)| format!("{}…", &text[..cut]))
}

/// What a mail filter can sort by.
fn filter_headers(message: &Message) -> Vec<(&'static str, String)> {
    let case = if let Matter::Case(story, _) = &message.matter { Some(&story.case) } else { None };
    let rules: Vec<_> =
        case.map_or(&message.totals, |case| &case.rules).iter().map(|total| total.rule.name.as_str()).collect();
    let headers = [
        ("X-Auditbell-Level", Some(case.map_or(message.level(), |case| case.level).to_string())),
        ("X-Auditbell-Rule", (!rules.is_empty()).then(|| rules.join(", "))),
        ("X-Auditbell-Case", case.map(|case| case.id.clone())),
    ];
    headers.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

fn events_in(message: &Message) -> u64 {
    message.alerts.iter().map(|alert| alert.count).sum()
}

struct Attachment {
    csv: Vec<u8>,
    rows: u64,
}

fn attachment(message: &Message) -> Result<Attachment> {
    // Without the mark, Excel would not take the file for UTF-8.
    let mut table = render::csv::Table::new("\u{feff}".as_bytes().to_vec())?;
    let (mut rows, mut bytes) = (0, 0);
    for (alert, event) in message
        .alerts
        .iter()
        .flat_map(|alert| alert.events.iter().map(move |event| (alert, event)))
        .take(ATTACHED_EVENTS)
    {
        if bytes > ATTACHED_BYTES {
            break;
        }
        table.add(alert, event)?;
        rows += 1;
        bytes += event.size() + alert.summary.len();
    }
    Ok(Attachment { csv: table.finish()?, rows })
}
