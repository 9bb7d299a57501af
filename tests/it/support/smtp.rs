//! A mail server with TLS and logins, whose answers a test decides.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use base64::prelude::{BASE64_STANDARD, Engine};
use mail_parser::{Message, MessageParser};
use rustls::{ServerConfig, ServerConnection, StreamOwned};

use super::Project;
use super::inbox::Inbox;

#[derive(Clone, Debug, Default)]
pub struct Mail {
    pub helo: String,
    pub to: Vec<String>,
    pub over_tls: bool,
    /// The mechanism, and what was sent for it.
    pub login: Option<(String, String)>,
    pub raw: String,
}

impl Mail {
    pub fn parsed(&self) -> Message<'_> {
        MessageParser::new().parse(&self.raw).unwrap()
    }

    pub fn subject(&self) -> String {
        self.parsed().subject().unwrap().to_owned()
    }

    pub fn text(&self) -> String {
        self.parsed().body_text(0).unwrap().into_owned()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stage {
    Greeting,
    Login,
    Sender,
    Recipient,
    Data,
}

pub enum Verdict {
    Accept,
    Refuse(String),
    Hang,
    /// At [`Stage::Data`]: keeps the mail, and closes without saying so.
    KeepAndClose,
    /// At [`Stage::Data`]: keeps the mail, and says so only once this is set.
    AcceptWhen(Arc<AtomicBool>),
}

type Policy = Box<dyn FnMut(Stage, &Mail) -> Verdict + Send>;

pub struct Server {
    pub accepted: Inbox<Mail>,
    pub port: u16,
    tls: &'static str,
    certificate: String,
    policy: Arc<Mutex<Policy>>,
    connections: Arc<Connections>,
}

#[derive(Default)]
struct Connections {
    open: AtomicUsize,
    most: AtomicUsize,
}

trait Stream: Read + Write {}
impl<T: Read + Write> Stream for T {}

impl Server {
    /// `tls` is as in the config: `none`, `starttls` or `implicit`.
    pub fn start(tls: &'static str) -> Self {
        Self::with(tls, rcgen::IsCa::NoCa)
    }

    /// As a plain `openssl req -x509` makes it.
    pub fn with_a_ca_for_its_certificate() -> Self {
        Self::with("starttls", rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained))
    }

    fn with(tls: &'static str, is_ca: rcgen::IsCa) -> Self {
        let (mut subject, key) =
            (rcgen::CertificateParams::new(["localhost".to_owned()]).unwrap(), rcgen::KeyPair::generate().unwrap());
        subject.is_ca = is_ca;
        let certificate = subject.self_signed(&key).unwrap();
        #[expect(deprecated, reason = "the provider that the daemon uses")]
        let config = ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
            .with_safe_default_protocol_versions()
            .unwrap()
            .with_no_client_auth()
            .with_single_cert(vec![certificate.der().clone()], key.into());
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let policy: Policy = Box::new(|_, _| Verdict::Accept);
        let port = listener.local_addr().unwrap().port();
        let server = Self {
            accepted: Inbox::new(),
            port,
            tls,
            certificate: certificate.pem(),
            connections: Arc::default(),
            policy: Arc::new(Mutex::new(policy)),
        };
        let session = Session {
            config: Arc::new(config.unwrap()),
            tls,
            policy: server.policy.clone(),
            accepted: server.accepted.0.clone(),
            connections: server.connections.clone(),
        };
        std::thread::spawn(move || {
            for stream in listener.incoming() {
                let session = session.clone();
                std::thread::spawn(move || session.serve(Box::new(stream?)));
            }
        });
        server
    }

    /// The most that were open at once, if each client said goodbye.
    pub fn most_connections(&self) -> usize {
        self.connections.most.load(SeqCst)
    }

    pub fn judge(&self, policy: impl FnMut(Stage, &Mail) -> Verdict + Send + 'static) {
        *self.policy.lock().unwrap() = Box::new(policy);
    }

    /// The config's `smtp` line with these further keys. The project gets the server's certificate.
    pub fn config(&self, project: &Project, more: &str) -> String {
        project.write("ca.pem", &self.certificate);
        format!(
            "smtp: {{host: localhost, port: {}, tls: {}, from: Auditbell <alerts@example.com>, ca_file: ca.pem, {more}}}\n",
            self.port, self.tls
        )
    }
}

#[derive(Clone)]
struct Session {
    config: Arc<ServerConfig>,
    tls: &'static str,
    policy: Arc<Mutex<Policy>>,
    accepted: Arc<Mutex<std::collections::VecDeque<Mail>>>,
    connections: Arc<Connections>,
}

impl Session {
    fn encrypt(&self, stream: Box<dyn Stream>) -> Box<dyn Stream> {
        Box::new(StreamOwned::new(ServerConnection::new(self.config.clone()).unwrap(), stream))
    }

    fn serve(&self, stream: Box<dyn Stream>) -> io::Result<()> {
        let mut mail = Mail { over_tls: self.tls == "implicit", ..Mail::default() };
        let mut stream = BufReader::new(if mail.over_tls { self.encrypt(stream) } else { stream });
        self.connections.most.fetch_max(self.connections.open.fetch_add(1, SeqCst) + 1, SeqCst);
        if let Verdict::Refuse(reply) = self.policy.lock().unwrap()(Stage::Greeting, &mail) {
            return say(&mut stream, &reply);
        }
        say(&mut stream, "220 localhost ready")?;
        loop {
            let line = hear(&mut stream)?;
            if let Some(name) = line.strip_prefix("EHLO ") {
                name.clone_into(&mut mail.helo);
            }
            let (stage, success) = match line.split([' ', ':']).collect::<Vec<_>>()[..] {
                ["EHLO", ..] if self.tls == "starttls" && !mail.over_tls => (None, "250-localhost\r\n250 STARTTLS"),
                ["EHLO", ..] => (None, "250-localhost\r\n250 AUTH PLAIN XOAUTH2"),
                ["STARTTLS"] => {
                    say(&mut stream, "220 go ahead")?;
                    (stream, mail.over_tls) = (BufReader::new(self.encrypt(stream.into_inner())), true);
                    continue;
                }
                ["AUTH", mechanism, secret] => {
                    mail.login = Some((
                        mechanism.to_owned(),
                        String::from_utf8(BASE64_STANDARD.decode(secret).unwrap()).unwrap(),
                    ));
                    (Some(Stage::Login), "235 welcome")
                }
                ["MAIL", ..] => (Some(Stage::Sender), "250 ok"),
                ["RCPT", _, address] => {
                    mail.to.push(address.trim_matches(['<', '>']).to_owned());
                    (Some(Stage::Recipient), "250 ok")
                }
                ["DATA"] => {
                    say(&mut stream, "354 go ahead")?;
                    while let line = hear(&mut stream)?
                        && line != "."
                    {
                        mail.raw += &format!("{}\r\n", line.strip_prefix('.').unwrap_or(&line));
                    }
                    (Some(Stage::Data), "250 queued")
                }
                _ => {
                    self.connections.open.fetch_sub(1, SeqCst);
                    return say(&mut stream, "221 bye");
                }
            };
            let verdict = stage.map_or(Verdict::Accept, |stage| self.policy.lock().unwrap()(stage, &mail));
            if stage == Some(Stage::Data)
                && matches!(verdict, Verdict::Accept | Verdict::KeepAndClose | Verdict::AcceptWhen(_))
            {
                self.accepted.lock().unwrap().push_back(mail.clone());
            }
            match verdict {
                Verdict::Accept => say(&mut stream, success)?,
                Verdict::Refuse(reply) => say(&mut stream, &reply)?,
                Verdict::Hang => return io::copy(&mut stream, &mut io::sink()).map(drop),
                Verdict::AcceptWhen(signal) => {
                    super::wait_for("leave to confirm", || signal.load(SeqCst));
                    say(&mut stream, success)?;
                }
                Verdict::KeepAndClose => return Ok(()),
            }
        }
    }
}

fn say(stream: &mut BufReader<Box<dyn Stream>>, line: &str) -> io::Result<()> {
    stream.get_mut().write_all(format!("{line}\r\n").as_bytes())?;
    stream.get_mut().flush()
}

fn hear(stream: &mut impl BufRead) -> io::Result<String> {
    stream.lines().next().unwrap_or_else(|| Err(io::ErrorKind::UnexpectedEof.into()))
}
