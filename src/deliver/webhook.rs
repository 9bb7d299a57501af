//! JSON webhooks, signed as Standard Webhooks specifies.

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use reqwest::header::CONTENT_TYPE;
use sha2::Sha256;

use crate::alert::Message;
use crate::net::{Failure, Http, Nature};
use crate::render;
use crate::secret::SigningKey;

pub struct Webhook {
    pub http: Http,
    pub key: Option<SigningKey>,
}

impl Webhook {
    pub async fn send(&self, message: &Message) -> Result<(), Failure> {
        let body = render::json::webhook(message)
            .map_err(|error| Failure::new(Nature::Permanent, format!("cannot write the request: {error}")))?;
        // The time is this attempt's, or a receiver would take a late retry for a replay.
        let sent_at = crate::clock::Clock::System.now().seconds();
        let signature = self.key.as_ref().map(|key| sign(key, &message.id, sent_at, &body));
        let request = |client: &reqwest::Client, url| {
            let request = client.post(url).header(CONTENT_TYPE, "application/json").body(body);
            let request = request.header("webhook-id", &message.id).header("webhook-timestamp", sent_at);
            signature.iter().fold(request, |request, signature| request.header("webhook-signature", signature))
        };
        let secrets: Vec<_> = self.key.iter().map(|key| key.written.expose().trim_start_matches("whsec_")).collect();
        self.http.send(&secrets, request).await.map_err(|(_, failure)| failure)
    }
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
