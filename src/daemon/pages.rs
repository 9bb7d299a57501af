//! Keeps the web pages in step with the config. Whatever befalls them, the alerts still come.

use std::io::{IsTerminal, Write};
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;
use tokio::task::JoinHandle;

use super::Setup;
use crate::net::listen;
use crate::pipeline::Shared;
use crate::web::{self, Desk};

pub struct Pages {
    pub desk: Arc<Desk>,
    server: Option<(SocketAddr, JoinHandle<()>)>,
}

impl Pages {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self { desk: Desk::new(shared), server: None }
    }

    pub async fn follow(&mut self, setup: &Setup) {
        self.desk.settings.send_replace(setup.web.clone());
        let wanted = setup.config.web.as_ref().map(|web| web.listen);
        if let Some((_, server)) = self.server.take_if(|(address, _)| Some(*address) != wanted) {
            server.abort();
            // Only then is its port free. It ends with no other outcome than that it was aborted.
            server.await.ok();
        }
        let Some(address) = wanted.filter(|_| self.server.is_none()) else { return };
        match TcpListener::bind(address).await {
            Ok(listener) => {
                self.server = Some((address, tokio::spawn(listen::serve(listener, web::router(&self.desk)))));
            }
            Err(error) => tracing::error!(
                "the web pages are off, as {address} cannot be listened on: {error}; change `web.listen`, or free the \
                 port and reload. Alerts are not affected"
            ),
        }
    }

    /// For someone who has started the daemon by hand. A link is a secret, and so goes to no log.
    pub async fn offer_link(&self, setup: &Setup, shared: &Arc<Shared>) {
        let is_watched = self.server.is_some() && std::io::stderr().is_terminal() && std::io::stdout().is_terminal();
        let Some(origin) = setup.config.web.as_ref().filter(|_| is_watched).map(|web| web.origin()) else { return };
        let now = shared.clock.now();
        let link =
            shared.call(move |pipeline| web::new_link(pipeline.store(), &origin, &crate::account::name(), now)).await;
        let offer = |link| {
            Ok(writeln!(std::io::stderr(), "\nOpen the pages; this link works once, for five minutes:\n  {link}")?)
        };
        if let Err(error) = link.and_then(offer) {
            tracing::warn!("cannot offer a link to the pages: {error}; `auditbell web link` prints one");
        }
    }
}
