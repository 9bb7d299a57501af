//! An HTTP server whose answers a test decides.

use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use serde_json::Value;

use super::inbox::Inbox;

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    pub url: url::Url,
    pub headers: HashMap<String, String>,
    pub body: String,
    pub at: Instant,
}

impl Request {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// The alerts in a webhook's request.
    pub fn alerts(&self) -> Vec<Value> {
        self.json()["data"]["alerts"].as_array().unwrap().clone()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }
}

pub enum Answer {
    /// A status, header lines and a body.
    Reply(u16, &'static str, String),
    /// Says nothing until the client gives up.
    Hang,
    /// Takes the request, and says so only once this is set.
    AcceptWhen(Arc<AtomicBool>),
    Close,
}

pub fn reply(status: u16, body: &str) -> Answer {
    Answer::Reply(status, "", body.to_owned())
}

type Handler = Box<dyn FnMut(&Request) -> Answer + Send>;

pub struct Server {
    pub url: String,
    /// The requests that were answered with 2xx.
    pub accepted: Inbox<Request>,
    seen: Arc<Mutex<Vec<Request>>>,
    handler: Arc<Mutex<Handler>>,
}

impl Server {
    /// Accepts everything, as Slack does.
    pub fn start() -> Self {
        Self::on(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    pub fn on(listener: TcpListener) -> Self {
        let handler: Handler = Box::new(|_| reply(200, "ok"));
        let url = format!("http://{}", listener.local_addr().unwrap());
        let server = Self { url, accepted: Inbox::new(), seen: Arc::default(), handler: Arc::new(Mutex::new(handler)) };
        let shared = (server.handler.clone(), server.seen.clone(), server.accepted.0.clone());
        std::thread::spawn(move || {
            for stream in listener.incoming() {
                let (mut stream, (handler, seen, accepted)) = (stream.unwrap(), shared.clone());
                // An error means that the client has gone, which some tests see to.
                std::thread::spawn(move || -> io::Result<()> {
                    let request = read_request(&stream)?;
                    let answer = handler.lock().unwrap()(&request);
                    seen.lock().unwrap().push(request.clone());
                    match answer {
                        Answer::Reply(status, headers, body) => {
                            accepted.lock().unwrap().extend((status / 100 == 2).then_some(request));
                            write!(
                                stream,
                                "HTTP/1.1 {status} X\r\nconnection: close\r\n{headers}content-length: {}\r\n\r\n{body}",
                                body.len()
                            )
                        }
                        Answer::AcceptWhen(signal) => {
                            accepted.lock().unwrap().push_back(request);
                            super::wait_for("leave to confirm", || signal.load(SeqCst));
                            write!(stream, "HTTP/1.1 204 X\r\nconnection: close\r\n\r\n")
                        }
                        Answer::Hang => io::copy(&mut stream, &mut io::sink()).map(drop),
                        Answer::Close => Ok(()),
                    }
                });
            }
        });
        server
    }

    pub fn answer(&self, handler: impl FnMut(&Request) -> Answer + Send + 'static) {
        *self.handler.lock().unwrap() = Box::new(handler);
    }

    pub fn always(&self, status: u16, body: &'static str) {
        self.answer(move |_| reply(status, body));
    }

    /// Every request so far, however it was answered.
    pub fn seen(&self) -> Vec<Request> {
        self.seen.lock().unwrap().clone()
    }
}

fn read_request(stream: &TcpStream) -> io::Result<Request> {
    let mut input = BufReader::new(stream);
    let head = (&mut input)
        .lines()
        .take_while(|line| !matches!(line, Ok(line) if line.is_empty()))
        .collect::<io::Result<Vec<_>>>()?;
    let [method, target, _] = head.first().map(|line| line.split(' ').collect::<Vec<_>>()).unwrap_or_default()[..]
    else {
        return Err(io::ErrorKind::UnexpectedEof.into());
    };
    let headers: HashMap<_, _> = head[1..]
        .iter()
        .filter_map(|line| line.split_once(": "))
        .map(|(name, value)| (name.to_lowercase(), value.to_owned()))
        .collect();
    let mut body = vec![0; headers.get("content-length").map_or(0, |length| length.parse().unwrap())];
    input.read_exact(&mut body)?;
    let url = url::Url::parse(&format!("http://localhost{target}")).unwrap();
    Ok(Request { method: method.to_owned(), url, headers, body: String::from_utf8(body).unwrap(), at: Instant::now() })
}

/// An address on which nothing listens yet. Each has a loopback address to itself, so no other
/// test can be given the same.
pub fn unused_address() -> String {
    let listener = TcpListener::bind(format!("127.1.{}.{}:0", fastrand::u8(1..255), fastrand::u8(1..255))).unwrap();
    listener.local_addr().unwrap().to_string()
}

/// The status and the body.
pub fn get(address: &str, path: &str) -> (u16, String) {
    let reply = super::client::request(address, &format!("GET {path}"), &[], "");
    (reply.status, reply.body)
}
