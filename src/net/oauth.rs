//! Access tokens by OAuth 2 client credentials.

use std::time::{Duration, Instant};

use serde::Deserialize;
use tokio::sync::Mutex;

use super::{Failure, Http, Nature};
use crate::secret::{self, Secret};
use crate::setting::OAuth;
use crate::time::{DAY, HOUR};
use crate::yaml::Diagnostics;

pub struct Tokens {
    http: Http,
    client_id: Secret,
    client_secret: Secret,
    scope: Option<String>,
    /// Amperity's token endpoint wants this in a header.
    tenant: Option<String>,
    /// The token, and when to renew it. Holding the lock makes one request serve all who wait.
    current: Mutex<Option<(Secret, Instant)>>,
}

#[derive(Deserialize)]
struct Grant {
    access_token: String,
    /// Some servers send the number as a string.
    #[serde(default)]
    expires_in: serde_json::Value,
}

impl Tokens {
    pub fn new(config: &OAuth, tenant: Option<&str>, report: &Diagnostics) -> Option<Self> {
        let [client_id, client_secret] =
            [&config.client_id, &config.client_secret].map(|secret| secret.resolve(report));
        Some(Self {
            http: Http::new(config.token_url.resolve_as(&secret::URL, report)?),
            client_id: client_id?,
            client_secret: client_secret?,
            scope: config.scope.clone(),
            tenant: tenant.map(str::to_owned),
            current: Mutex::new(None),
        })
    }

    pub async fn get(&self) -> Result<Secret, Failure> {
        let mut current = self.current.lock().await;
        if let Some((token, _)) = current.as_ref().filter(|(_, renew_at)| Instant::now() < *renew_at) {
            return Ok(token.clone());
        }
        let asked = Instant::now();
        let (token, lifetime) = self
            .fetch()
            .await
            .map_err(|failure| Failure { reason: format!("no OAuth token: {failure}"), ..failure })?;
        *current = Some((token.clone(), asked + lifetime.mul_f64(0.8)));
        Ok(token)
    }

    /// Drops a token that a server has refused, so that the next use fetches another.
    pub async fn discard(&self, refused: &Secret) {
        self.current.lock().await.take_if(|(token, _)| token == refused);
    }

    async fn fetch(&self) -> Result<(Secret, Duration), Failure> {
        let secret = self.client_secret.expose();
        let mut form = vec![
            ("grant_type", "client_credentials"),
            ("client_id", self.client_id.expose()),
            ("client_secret", secret),
        ];
        form.extend(self.scope.as_deref().map(|scope| ("scope", scope)));
        let request = |client: &reqwest::Client, url| {
            self.tenant
                .iter()
                .fold(client.post(url).form(&form), |request, tenant| request.header("X-Amperity-Tenant", tenant))
        };
        let reply = self.http.exchange(1 << 20, request).await?;
        if !reply.status.is_success() {
            return Err(self.http.refusal(&reply, &[secret]));
        }
        // The parser's own message could quote the token.
        let grant: Grant = serde_json::from_slice(&reply.body)
            .map_err(|_| Failure::new(Nature::Passing, "the reply has no access_token; check `token_url`"))?;
        let seconds = grant.expires_in.as_u64().or_else(|| grant.expires_in.as_str()?.parse().ok());
        Ok((Secret::new(&grant.access_token), seconds.map_or(HOUR, Duration::from_secs).min(DAY)))
    }
}
