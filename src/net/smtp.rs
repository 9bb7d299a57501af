//! An SMTP client that tells the server's faults from those of a mail.
//!
//! Each mail has a connection and an envelope of its own, so that none fails for another.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::{Duration, Instant};

use lettre::Address;
use lettre::transport::smtp::Error as SmtpError;
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{AsyncSmtpConnection, TlsParameters};
use lettre::transport::smtp::commands::{Data, Mail, Rcpt};
use lettre::transport::smtp::extension::{ClientId, Extension, MailBodyParameter, MailParameter};
use lettre::transport::smtp::response::{Response, Severity};
use tokio::net::UdpSocket;
use tokio::sync::Mutex;

use super::{Nature, TIMEOUT, Tokens, Trouble, Undelivered, backoff, scrub, slow_backoff};
use crate::clock::Clock;
use crate::secret::Secret;

/// RFC 5321, 4.5.3.2, for each command before the mail itself.
const COMMAND_TIMEOUT: Duration = Duration::from_mins(5);
const GOODBYE_TIMEOUT: Duration = Duration::from_secs(2);

pub enum Security {
    None,
    StartTls(TlsParameters),
    Implicit(TlsParameters),
}

pub struct Login {
    pub user: Secret,
    pub proof: Proof,
}

pub enum Proof {
    Password(Secret),
    Token(Box<Tokens>),
}

pub struct Server {
    pub host: String,
    pub port: u16,
    pub security: Security,
    /// The name that we greet it with.
    pub helo: Option<String>,
    pub login: Option<Login>,
    pub from: Address,
    pub standing: Mutex<Standing>,
}

/// How the server has been treating us. All recipients share it, so that a wrong password costs
/// one failed login and not one for each mail, which would lock the account.
#[derive(Default)]
pub enum Standing {
    #[default]
    Untried,
    Good,
    Bad {
        last: Undelivered,
        failures: u32,
        until: Instant,
    },
}

/// A connection on which the server is ready for a recipient.
pub struct Session<'a> {
    server: &'a Server,
    clock: &'a Clock,
    connection: AsyncSmtpConnection,
    /// The password or token, to keep it out of errors.
    secret: Option<Secret>,
}

impl Server {
    /// Fails at once with the last failure while the server is being left alone, which unless
    /// the process `stays` is for good.
    pub async fn open<'a>(&'a self, to: &Address, clock: &'a Clock, stays: bool) -> Result<Session<'a>, Undelivered> {
        let standing = self.standing.lock().await;
        let earlier_failures = match &*standing {
            Standing::Bad { last, until, .. } if !stays || clock.instant() < *until => {
                let retry_after = stays.then(|| until.saturating_duration_since(clock.instant()));
                return Err(Undelivered { retry_after, ..last.clone() });
            }
            Standing::Bad { failures, .. } => *failures,
            Standing::Untried | Standing::Good => 0,
        };
        // Until it is known to be good, one tries for all.
        let trial = Some(standing).filter(|standing| !matches!(**standing, Standing::Good));
        // A wrong `tls` shows only in silence, so the first wait is short.
        let limit = (TIMEOUT * (earlier_failures + 1)).min(COMMAND_TIMEOUT);
        let opened = clock.within(limit, self.begin(to, clock)).await;
        let opened = opened.unwrap_or_else(|| Err(self.unreached(Undelivered::timed_out(limit))));

        let mut standing = match trial {
            Some(standing) => standing,
            None => self.standing.lock().await,
        };
        let Err(last) = opened else {
            *standing = Standing::Good;
            return opened;
        };
        let failures = earlier_failures + 1;
        let pause = if last.trouble == Trouble::Barred { slow_backoff(failures) } else { backoff(failures) };
        *standing = Standing::Bad { last: last.clone(), failures, until: clock.instant() + pause };
        Err(Undelivered { retry_after: stays.then_some(pause), ..last })
    }

    /// All that is the same for every mail: the connection, the login and the sender.
    async fn begin<'a>(&'a self, to: &Address, clock: &'a Clock) -> Result<Session<'a>, Undelivered> {
        let mut session = self.connect(clock).await?;
        if let Some(login) = &self.login
            && let Err(refusal) = session.log_in(login).await
        {
            if matches!(login.proof, Proof::Password(_)) || session.secret.is_none() {
                return Err(refusal);
            }
            // The token may have been revoked before its time. It has been dropped; try a new one.
            session = self.connect(clock).await?;
            session.log_in(login).await?;
        }

        let mut options = Vec::new();
        if !(is_ascii(&self.from) && is_ascii(to)) && session.supports(Extension::SmtpUtfEight) {
            options = vec![MailParameter::SmtpUtfEight, MailParameter::Body(MailBodyParameter::EightBitMime)];
        } else if !is_ascii(&self.from) {
            return Err(Undelivered::new(Trouble::Barred, "the server has no SMTPUTF8; write `from` in ASCII"));
        }
        if let Err(error) = session.connection.command(Mail::new(Some(self.from.clone()), options)).await {
            let mut refusal = session.failure(&error, Trouble::Barred, Trouble::Unreached);
            refusal.reason = format!("the sender was not taken: {refusal}; check `from`, `helo` and the login");
            return Err(refusal);
        }
        Ok(session)
    }

    async fn connect<'a>(&'a self, clock: &'a Clock) -> Result<Session<'a>, Undelivered> {
        let hello = self.own_name().await;
        let failure = |error: SmtpError| {
            let trouble = classify(&error, Trouble::Barred, Trouble::Unreached);
            self.unreached(Undelivered::new(trouble, scrub(&error.to_string(), &[])))
        };
        let wrapper = if let Security::Implicit(tls) = &self.security { Some(tls.clone()) } else { None };
        let address = (self.host.as_str(), self.port);
        let connecting = AsyncSmtpConnection::connect_tokio1(address, Some(TIMEOUT / 2), &hello, wrapper, None);
        let mut connection = connecting.await.map_err(failure)?;
        if let Security::StartTls(tls) = &self.security {
            connection.starttls(tls.clone(), &hello).await.map_err(failure)?;
        }
        Ok(Session { server: self, clock, connection, secret: None })
    }

    /// A failure to connect, with its remedy.
    fn unreached(&self, Undelivered { trouble, reason, .. }: Undelivered) -> Undelivered {
        let Self { host, port, .. } = self;
        let remedy = if reason.contains("CaUsedAsEndEntity") || reason.contains("not valid for any names") {
            let kind = if host.parse::<IpAddr>().is_ok() { "IP" } else { "DNS" };
            format!(
                "the server's certificate must name it and must not be a CA's; make one with: openssl req -x509 \
                 -newkey rsa:2048 -nodes -days 825 -keyout relay.key -out relay.pem -subj /CN={host} \
                 -addext subjectAltName={kind}:{host} -addext basicConstraints=critical,CA:FALSE"
            )
        } else {
            "check `host`, `port`, `tls`, `ca_file` and `helo`".to_owned()
        };
        let trouble = if trouble == Trouble::TimedOut { Trouble::Unreached } else { trouble };
        Undelivered::new(trouble, format!("cannot connect to {host}:{port}: {reason}; {remedy}"))
    }

    /// RFC 5321, 4.1.4: a full name, or else the address from which we connect.
    async fn own_name(&self) -> ClientId {
        if let Some(name) = &self.helo {
            return ClientId::Domain(name.clone());
        }
        match ClientId::default() {
            ClientId::Domain(name) if is_full_name(&name) => ClientId::Domain(name),
            // With no way to the server, the connection is about to fail and to say why.
            _ => match self.own_address().await.unwrap_or(Ipv4Addr::LOCALHOST.into()) {
                IpAddr::V4(address) => ClientId::Ipv4(address),
                IpAddr::V6(address) => ClientId::Ipv6(address),
            },
        }
    }

    /// Connecting a UDP socket picks the route, and sends nothing.
    async fn own_address(&self) -> Option<IpAddr> {
        let peer = tokio::net::lookup_host((self.host.as_str(), self.port)).await.ok()?.next()?;
        let any: IpAddr = if peer.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let socket = UdpSocket::bind((any, 0)).await.ok()?;
        socket.connect(peer).await.ok()?;
        Some(socket.local_addr().ok()?.ip())
    }
}

impl Session<'_> {
    async fn log_in(&mut self, login: &Login) -> Result<(), Undelivered> {
        let (secret, mechanisms): (_, &[_]) = match &login.proof {
            Proof::Password(password) => (password.clone(), &[Mechanism::Plain, Mechanism::Login]),
            Proof::Token(tokens) => {
                let token = tokens.get().await.map_err(|failure| {
                    let trouble =
                        if failure.nature == Nature::Permanent { Trouble::Barred } else { Trouble::Unreached };
                    Undelivered::new(trouble, failure.reason)
                })?;
                (token, &[Mechanism::Xoauth2])
            }
        };
        self.secret = Some(secret.clone());
        let credentials = Credentials::new(login.user.expose().to_owned(), secret.expose().to_owned());
        let Err(error) = self.connection.auth(mechanisms, &credentials).await else { return Ok(()) };
        if let Proof::Token(tokens) = &login.proof {
            tokens.discard(&secret).await;
        }
        // No mechanism in common, or a challenge to XOAUTH2, which is how Google refuses a token.
        let otherwise = if error.is_client() { Trouble::Barred } else { Trouble::Unreached };
        let mut refusal = self.failure(&error, Trouble::Barred, otherwise);
        refusal.reason = format!("the login failed: {refusal}; check `username`, and `password` or `oauth`");
        Err(refusal)
    }

    /// Hands over the mail. A server that has seen it and refuses it gives [`Trouble::TooLarge`],
    /// since its size or its attachment is the usual reason, whatever the code.
    pub async fn send(mut self, to: &Address, mail: &[u8], patience: Duration) -> Result<(), Undelivered> {
        let outcome = self.transfer(to, mail, patience).await;
        // If the server has taken the mail, nothing that happens now may have it sent again.
        tokio::time::timeout(GOODBYE_TIMEOUT, self.connection.abort()).await.ok();
        outcome
    }

    async fn transfer(&mut self, to: &Address, mail: &[u8], patience: Duration) -> Result<(), Undelivered> {
        if !is_ascii(to) && !self.supports(Extension::SmtpUtfEight) {
            let reason = "the server has no SMTPUTF8; use an address with only ASCII before the @";
            return Err(Undelivered::new(Trouble::Refused, reason));
        }
        let connection = &mut self.connection;
        let preamble = async {
            connection.command(Rcpt::new(to.clone(), Vec::new())).await?;
            connection.command(Data).await
        };
        match self.clock.within(COMMAND_TIMEOUT, preamble).await {
            Some(Ok(reply)) => expect(&reply, Severity::PositiveIntermediate)?,
            Some(Err(error)) => return Err(self.failure(&error, Trouble::Refused, Trouble::Unreached)),
            None => return Err(Undelivered { trouble: Trouble::Unreached, ..Undelivered::timed_out(COMMAND_TIMEOUT) }),
        }
        match self.clock.within(patience, self.connection.message(mail)).await {
            Some(Ok(reply)) => expect(&reply, Severity::PositiveCompletion),
            Some(Err(error)) => Err(self.failure(&error, Trouble::TooLarge, Trouble::Failed)),
            None => Err(Undelivered::timed_out(patience)),
        }
    }

    fn supports(&self, extension: Extension) -> bool {
        self.connection.server_info().supports_feature(extension)
    }

    fn failure(&self, error: &SmtpError, if_5xx: Trouble, without_reply: Trouble) -> Undelivered {
        let user = self.server.login.as_ref().map_or("", |login| login.user.expose());
        let secret = self.secret.as_ref().map_or("", Secret::expose);
        // The forms in which the two went over the wire.
        let (plain, xoauth2) = (format!("\0{user}\0{secret}"), format!("user={user}\x01auth=Bearer {secret}\x01\x01"));
        let mut reason = scrub(&error.to_string(), &[secret, &plain, &xoauth2]);
        if reason.to_lowercase().contains("helo") {
            reason.push_str("; set `helo` to a name that the server takes");
        }
        Undelivered::new(classify(error, if_5xx, without_reply), reason)
    }
}

fn classify(error: &SmtpError, if_5xx: Trouble, without_reply: Trouble) -> Trouble {
    if error.is_permanent() {
        if_5xx
    } else if error.is_transient() {
        Trouble::Deferred
    } else {
        without_reply
    }
}

fn expect(reply: &Response, severity: Severity) -> Result<(), Undelivered> {
    if reply.code().severity == severity {
        return Ok(());
    }
    Err(Undelivered::new(Trouble::Failed, format!("the server answered {} out of turn", reply.code())))
}

fn is_ascii(address: &Address) -> bool {
    address.user().is_ascii() && address.domain().is_ascii()
}

/// Whether a strict server takes this for a host's name.
pub fn is_full_name(name: &str) -> bool {
    let is_label = |label: &str| {
        label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
            && !label.is_empty()
            && label.trim_matches('-') == label
    };
    name.contains('.') && name.split('.').all(is_label) && name.parse::<IpAddr>().is_err()
}
