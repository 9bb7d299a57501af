//! Email over SMTP: a connection and an envelope for each recipient, so that none fails for another.

use std::time::Duration;

use chrono_tz::Tz;
use lettre::Address;
use lettre::address::Envelope;
use lettre::transport::smtp::Error as SmtpError;
use lettre::transport::smtp::authentication::{Credentials, Mechanism};
use lettre::transport::smtp::client::{AsyncSmtpConnection, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use mail_builder::MessageBuilder;
use mail_builder::headers::raw::Raw;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::alert::Message;
use crate::config::{Login, Smtp, TlsMode};
use crate::net::{Failure, Nature, TIMEOUT, Tokens, scrub};
use crate::render;
use crate::secret::Secret;
use crate::yaml::Diagnostics;

/// Microsoft 365 allows three connections at once.
const CONNECTIONS: usize = 3;
/// The wait for a turn, or for a goodbye. It is short, so that a hung connection holds nobody up.
const COURTESY: Duration = Duration::from_secs(2);

enum Proof {
    Password(Secret),
    Token(Box<Tokens>),
}

enum Security {
    None,
    StartTls(TlsParameters),
    Implicit(TlsParameters),
}

pub struct Mailer {
    server: (String, u16),
    security: Security,
    from: (String, Address),
    login: Option<(Secret, Proof)>,
    turns: Semaphore,
}

impl Mailer {
    pub fn new(config: &Smtp, report: &Diagnostics) -> Option<Self> {
        let login = config.login.as_ref().map(|(user, login)| {
            let proof = match login {
                Login::Password(password) => password.resolve(report).map(Proof::Password),
                Login::OAuth(oauth) => Tokens::new(oauth, None, report).map(Box::new).map(Proof::Token),
            };
            user.resolve(report).zip(proof)
        });
        let tls = || {
            let roots = config.ca.iter().cloned();
            let built = roots
                .fold(TlsParameters::builder(config.host.clone()), |tls, root| tls.add_root_certificate(root))
                .build();
            let unusable = |error| {
                report.error_near(
                    None,
                    format!("cannot set up TLS for SMTP: {error}"),
                    "check `ca_file`, or install the system's CA certificates",
                );
            };
            built.map_err(unusable).ok()
        };
        Some(Self {
            server: (config.host.clone(), config.port),
            security: match config.tls {
                TlsMode::None => Security::None,
                TlsMode::StartTls => Security::StartTls(tls()?),
                TlsMode::Implicit => Security::Implicit(tls()?),
            },
            from: (config.from_name.clone(), config.from.clone()),
            login: login.map_or(Some(None), |login| login.map(Some))?,
            turns: Semaphore::new(CONNECTIONS),
        })
    }

    pub async fn send(&self, to: &Address, message: &Message, zone: Tz) -> Result<(), Failure> {
        let unwritable = |error| Failure::new(Nature::Permanent, format!("cannot write the email: {error}"));
        let (envelope, email) = self.compose(to, message, zone).map_err(unwritable)?;
        let _turn = timeout(COURTESY, self.turns.acquire()).await;

        let mut session = self.open().await;
        if matches!((&session, &self.login), (Err((_, Stage::Login)), Some((_, Proof::Token(_))))) {
            // The token may have been revoked before its time. It has been dropped; try a new one.
            session = self.open().await;
        }
        let (mut connection, secret) = session.map_err(|(failure, _)| failure)?;
        connection.send(&envelope, &email).await.map_err(|error| self.failure(&error, secret.as_ref()))?;
        // The server has taken the mail, so nothing that happens now may have it sent again.
        timeout(COURTESY, connection.abort()).await.ok();
        Ok(())
    }

    fn compose(&self, to: &Address, message: &Message, zone: Tz) -> anyhow::Result<(Envelope, Vec<u8>)> {
        let email = render::email::email(message, zone)?;
        let (name, from) = &self.from;
        let sender = mail_builder::headers::address::Address::new_address(
            Some(name.as_str()).filter(|name| !name.is_empty()),
            from.to_string(),
        );
        let mut builder = MessageBuilder::new()
            .from(sender)
            .to(to.to_string())
            .subject(email.subject)
            .message_id(format!("{}@{}", message.id, from.domain()))
            .header("Auto-Submitted", Raw::new("auto-generated"))
            .header("X-Auto-Response-Suppress", Raw::new("OOF, AutoReply"))
            .text_body(email.text)
            .html_body(email.html);
        if let Some(csv) = email.csv {
            builder = builder.attachment("text/csv", "events.csv", csv);
        }
        Ok((Envelope::new(Some(from.clone()), vec![to.clone()])?, builder.write_to_vec()?))
    }

    /// Connects and logs in. Gives the password or token too, to keep it out of later errors.
    async fn open(&self) -> Result<(AsyncSmtpConnection, Option<Secret>), (Failure, Stage)> {
        let (secret, mechanisms): (_, &[_]) = match &self.login {
            None => (None, &[]),
            Some((_, Proof::Password(password))) => (Some(password.clone()), &[Mechanism::Plain, Mechanism::Login]),
            Some((_, Proof::Token(tokens))) => {
                (Some(tokens.get().await.map_err(|failure| (unsent(failure), Stage::Connect))?), &[Mechanism::Xoauth2])
            }
        };
        let mut connection = self.connect().await.map_err(|failure| (unsent(failure), Stage::Connect))?;
        if let (Some((user, proof)), Some(secret)) = (&self.login, &secret)
            && let Err(error) = connection
                .auth(mechanisms, &Credentials::new(user.expose().to_owned(), secret.expose().to_owned()))
                .await
        {
            if let Proof::Token(tokens) = proof {
                tokens.discard(secret).await;
            }
            let failure = self.failure(&error, Some(secret));
            let reason = format!("the login failed: {failure}; check `username`, and `password` or `oauth`");
            return Err((unsent(Failure { reason, ..failure }), Stage::Login));
        }
        Ok((connection, secret))
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, Failure> {
        let ((host, port), hello) = (&self.server, ClientId::default());
        let failure = |error: SmtpError| {
            let failure = self.failure(&error, None);
            Failure {
                reason: format!(
                    "cannot connect to {host}:{port}: {failure}; check `host`, `port`, `tls` and `ca_file`"
                ),
                ..failure
            }
        };
        let wrapper = if let Security::Implicit(tls) = &self.security { Some(tls.clone()) } else { None };
        let connecting =
            AsyncSmtpConnection::connect_tokio1((host.as_str(), *port), Some(TIMEOUT / 2), &hello, wrapper, None);
        let mut connection = connecting.await.map_err(failure)?;
        if let Security::StartTls(tls) = &self.security {
            connection.starttls(tls.clone(), &hello).await.map_err(failure)?;
        }
        Ok(connection)
    }

    /// Only a 5xx reply is permanent. Network and TLS errors may pass.
    fn failure(&self, error: &SmtpError, secret: Option<&Secret>) -> Failure {
        let (user, secret) =
            (self.login.as_ref().map_or("", |(user, _)| user.expose()), secret.map_or("", Secret::expose));
        // The forms in which the two went over the wire.
        let (plain, xoauth2) = (format!("\0{user}\0{secret}"), format!("user={user}\x01auth=Bearer {secret}\x01\x01"));
        let reason = scrub(&error.to_string(), &[secret, &plain, &xoauth2]);
        Failure::new(if error.is_permanent() { Nature::Permanent } else { Nature::Passing }, reason)
    }
}

enum Stage {
    Connect,
    Login,
}

/// A passing failure from before the server has seen any of the message.
fn unsent(failure: Failure) -> Failure {
    if matches!(failure.nature, Nature::Passing | Nature::Busy) {
        Failure { nature: Nature::Unreached, ..failure }
    } else {
        failure
    }
}
