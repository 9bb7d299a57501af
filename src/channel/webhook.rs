//! JSON webhooks, signed as Standard Webhooks specifies.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderName, HeaderValue};
use sha2::Sha256;

use super::contract::{Channel, Destination, Limits, Member, Members, Sending, Trip};
use crate::alert::Alert;
use crate::case::Case;
use crate::event::Site;
use crate::message::{Matter, Message, MessageKind};
use crate::net::{Http, Trouble, Undelivered};
use crate::render::letter::Link;
use crate::render::origin;
use crate::secret::{self, Check, Secret, SecretRef};
use crate::setting::Reader;
use crate::time::Timestamp;
use crate::yaml::{Diagnostics, Node};

pub static CHANNEL: Channel = Channel {
    name: "webhook",
    shared_key: None,
    read: |_, _| Box::new(Webhooks),
    limits: Limits { alerts_per_message: Some(100), ..Limits::USUAL },
};

/// Just under the 100 kB that common frameworks take by default.
const REQUEST_BYTES: usize = 96_000;
/// What is left of each value in an alert that is too large even with one event.
const CLIPPED_CHARACTERS: usize = 200;
/// These take a quarter of a request.
const IDS_OF_A_CASE: usize = 1000;

const SIGNING_KEY: Check<SigningKey> = Check { what: "a usable signing secret", read: SigningKey::parse };
const HEADER_VALUE: Check<Secret> = Check { what: "a usable header value", read: header_value };

struct Webhooks;

struct Settings {
    url: SecretRef,
    key: Option<SecretRef>,
    headers: Vec<(HeaderName, SecretRef)>,
}

struct Webhook {
    http: Http,
    key: Option<SigningKey>,
    headers: HeaderMap,
    /// What a reply must not be allowed to echo.
    secrets: Vec<Secret>,
}

struct SigningKey {
    bytes: Vec<u8>,
    written: Secret,
}

impl Members for Webhooks {
    fn read(&self, node: &Node, reader: &Reader) -> Vec<Member> {
        let member = |(_, key, node)| {
            let (name, settings) = (reader.name(key), Settings::read(node, reader)?);
            Some(Member::new(&CHANNEL, name?, move |report| settings.open(report)))
        };
        node.entries(reader.report).filter_map(member).collect()
    }
}

impl Settings {
    fn read(node: &Node, reader: &Reader) -> Option<Self> {
        node.expect_keys(&["url", "secret", "headers"], reader.report)?;
        let key = node.get("secret").and_then(|secret| reader.checked_secret(secret, &SIGNING_KEY));
        let header = |(_, name, value): (_, &Node, _)| {
            name.parsed("a header to set", reader.report, header_name).zip(reader.checked_secret(value, &HEADER_VALUE))
        };
        let headers = node.get("headers").into_iter().flat_map(|all| all.entries(reader.report)).filter_map(header);
        Some(Self { headers: headers.collect(), url: reader.url(node, "url")?, key })
    }

    fn open(&self, report: &Diagnostics) -> Option<Webhook> {
        let key = self.key.as_ref().and_then(|key| key.resolve_as(&SIGNING_KEY, report));
        let mut secrets: Vec<_> = key.iter().map(|key| key.written.clone()).collect();
        let mut headers = HeaderMap::new();
        for (name, value) in &self.headers {
            let Some(value) = value.resolve_as(&HEADER_VALUE, report) else { continue };
            headers.append(name, HeaderValue::from_str(value.expose()).ok()?);
            // In `Bearer abc`, the last word is the secret.
            secrets.extend(value.expose().split_whitespace().next_back().map(Secret::new));
            secrets.push(value);
        }
        Some(Webhook { http: Http::new(self.url.resolve_as(&secret::URL, report)?), key, headers, secrets })
    }
}

fn header_name(text: &str) -> Result<HeaderName, String> {
    let name: HeaderName = text.parse().map_err(|_| "write a name such as Authorization, without a colon")?;
    let is_ours = matches!(name.as_str(), "content-type" | "content-length" | "transfer-encoding");
    if is_ours || name.as_str().starts_with("webhook-") {
        return Err("auditbell sets this one itself; remove it".to_owned());
    }
    Ok(name)
}

fn header_value(text: &str) -> Result<Secret, String> {
    HeaderValue::from_str(text).map(|_| Secret::new(text)).map_err(|_| "write it on one line".to_owned())
}

impl SigningKey {
    fn parse(text: &str) -> Result<Self, String> {
        let encoded = text.strip_prefix("whsec_").unwrap_or(text);
        let bytes = BASE64_STANDARD.decode(encoded).ok().filter(|bytes| !bytes.is_empty());
        let bytes = bytes.ok_or("make one with: echo whsec_$(openssl rand -base64 32)")?;
        Ok(Self { bytes, written: Secret::new(encoded) })
    }
}

impl Destination for Webhook {
    fn send<'a>(&'a self, message: &'a Message, trip: &'a Trip) -> Sending<'a> {
        Box::pin(async move {
            if let [alert] = &message.alerts[..] {
                return self.send_shrinking(message, alert.clone(), trip).await;
            }
            let body = body(message, &message.alerts, &trip.site)?;
            if body.len() > REQUEST_BYTES && !trip.may_repeat {
                return Err(Undelivered::new(Trouble::TooLarge, "the request would be too large"));
            }
            self.post(&message.id, body, trip).await
        })
    }

    fn address(&self) -> Option<Secret> {
        Some(self.http.address())
    }
}

impl Webhook {
    /// One alert cannot be split, so it sheds events until it fits. Its `count` stays whole.
    async fn send_shrinking(&self, message: &Message, mut alert: Alert, trip: &Trip) -> Result<(), Undelivered> {
        while alert.events.len() > 1 {
            let body = body(message, std::slice::from_ref(&alert), &trip.site)?;
            if body.len() <= REQUEST_BYTES {
                match self.post(&message.id, body, trip).await {
                    Err(Undelivered { trouble: Trouble::TooLarge, .. }) => {}
                    settled => return settled,
                }
            }
            alert.events = alert.telling_events(alert.events.len() / 2).into_iter().cloned().collect();
        }
        let whole = body(message, std::slice::from_ref(&alert), &trip.site)?;
        alert.clip(CLIPPED_CHARACTERS);
        let clipped = body(message, &[alert], &trip.site)?;
        if whole.len() <= REQUEST_BYTES && whole != clipped {
            match self.post(&message.id, whole, trip).await {
                Err(Undelivered { trouble: Trouble::TooLarge, .. }) => {}
                settled => return settled,
            }
        }
        self.post(&message.id, clipped, trip).await
    }

    async fn post(&self, id: &str, body: Vec<u8>, trip: &Trip) -> Result<(), Undelivered> {
        // The time is this attempt's, or a receiver would take a late retry for a replay.
        let sent_at = trip.clock.now().seconds();
        let signature = self.key.as_ref().map(|key| sign(key, id, sent_at, &body));
        let request = |client: &reqwest::Client, url| {
            let request = client.post(url).headers(self.headers.clone()).header(CONTENT_TYPE, "application/json");
            let request = request.header("webhook-id", id).header("webhook-timestamp", sent_at).body(body);
            match signature {
                Some(signature) => request.header("webhook-signature", signature),
                None => request,
            }
        };
        let secrets: Vec<_> = self.secrets.iter().map(Secret::expose).collect();
        self.http.deliver(&secrets, &trip.clock, trip.patience, request).await
    }
}

#[derive(serde::Serialize)]
struct Payload<'a> {
    r#type: &'static str,
    timestamp: Timestamp,
    data: Data<'a>,
}

#[derive(serde::Serialize)]
struct Data<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    case: Option<Case>,
    #[serde(skip_serializing_if = "Option::is_none")]
    url: Option<String>,
    alerts: Vec<&'a Alert>,
    /// Where each alert's first event came from, by the alert's id. The events stay as they were recorded.
    origins: BTreeMap<&'a str, BTreeMap<&'static str, String>>,
}

fn body(message: &Message, alerts: &[Alert], site: &Site) -> Result<Vec<u8>, Undelivered> {
    let r#type = match message.kind {
        MessageKind::Alerts | MessageKind::Cases | MessageKind::Fault => "auditbell.alerts",
        MessageKind::Case | MessageKind::Answer => "auditbell.case",
        MessageKind::Digest => "auditbell.digest",
        MessageKind::Notice => "auditbell.notice",
        MessageKind::Test => "auditbell.test",
    };
    let mut alerts: Vec<_> = alerts.iter().collect();
    alerts.sort_by_key(|alert| (alert.at, &alert.id));
    let origins = alerts.iter().filter_map(|alert| Some((&*alert.id, origin::fields(alert.events.first()?, site))));
    let origins = origins.collect();
    let mut case = if let Matter::Case(story, _) = &message.matter { Some(story.case.clone()) } else { None };
    case.iter_mut().for_each(|case| case.alerts.truncate(IDS_OF_A_CASE));
    serde_json::to_vec(&Payload {
        r#type,
        timestamp: message.created,
        data: Data { case, url: Link::of(message, site).map(|link| link.url), alerts, origins },
    })
    .map_err(|error| Undelivered::new(Trouble::Refused, format!("cannot write the request: {error}")))
}

fn sign(key: &SigningKey, id: &str, sent_at: i64, body: &[u8]) -> String {
    let mac = Hmac::<Sha256>::new_from_slice(&key.bytes).expect("HMAC takes a key of any length");
    let signature = mac.chain_update(format!("{id}.{sent_at}.")).chain_update(body).finalize();
    format!("v1,{}", BASE64_STANDARD.encode(signature.into_bytes()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_signature_is_that_of_the_public_test_vector() {
        let key = SigningKey::parse("whsec_MfKQ9r8GKYqrTwjUPD8ILPZIo2LaLaSw").unwrap();
        let signature = sign(&key, "msg_p5jXN8AQM9LWM0D4loKWxJek", 1_614_265_330, br#"{"test": 2432232314}"#);
        assert_eq!(signature, "v1,g0hM9SsE+OTPJTGt/tmIKtSyZlE3uFJELVlNIOLJ1OE=");
    }
}
