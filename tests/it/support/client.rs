//! Requests written by hand, so that a test can send what no browser would.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    /// With their names in lower case.
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> &str {
        self.headers.iter().find(|(other, _)| other == name).map_or("", |(_, value)| value)
    }

    /// `name=value`
    #[track_caller]
    pub fn cookie(&self, name: &str) -> String {
        let (_, line) =
            self.headers.iter().find(|(header, line)| header == "set-cookie" && line.starts_with(name)).unwrap();
        line.split(';').next().unwrap().to_owned()
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.body);
        self
    }
}

/// `line` is such as `GET /`. The `host` is the address, unless the `headers` have one.
pub fn request(address: &str, line: &str, headers: &[(&str, &str)], body: &str) -> Reply {
    let host = headers.iter().all(|(name, _)| *name != "host").then_some(("host", address));
    let head: String = headers.iter().chain(&host).map(|(name, value)| format!("{name}: {value}\r\n")).collect();
    let mut stream = TcpStream::connect(address).unwrap();
    stream
        .write_all(format!("{line} HTTP/1.1\r\n{head}content-length: {}\r\n\r\n{body}", body.len()).as_bytes())
        .unwrap();

    let mut input = BufReader::new(stream);
    let head: Vec<_> = (&mut input).lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    let header =
        |line: &String| line.split_once(':').map(|(name, value)| (name.to_lowercase(), value.trim().to_owned()));
    let mut reply = Reply {
        status: head[0][9..12].parse().unwrap(),
        headers: head[1..].iter().filter_map(header).collect(),
        body: String::new(),
    };
    input.take(reply.header("content-length").parse().unwrap_or(0)).read_to_string(&mut reply.body).unwrap();
    reply
}
