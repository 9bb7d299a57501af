//! YAML text to trees of nodes that remember their place.

use std::collections::HashMap;
use std::sync::Arc;

use saphyr_parser::{Event, Parser, ScalarStyle, Span};

use super::diagnostic::{Diagnostics, Place, SourceFile};
use super::{Node, Value};

/// The most nodes in a file, counting each use of an alias in full.
const MAX_NODES: usize = 200_000;
/// The most text in a file, counted the same way.
const MAX_TEXT: usize = 16 << 20;
const MAX_DEPTH: usize = 32;

/// One document of a file.
pub struct Document {
    pub root: Node,
    /// Its lines as they were written.
    pub text: String,
}

/// The documents of a file, up to its first syntax error.
pub fn parse(file: &Arc<SourceFile>, report: &Diagnostics) -> Vec<Document> {
    let mut builder =
        Builder { events: Parser::new_from_str(&file.text), file, report, anchors: HashMap::new(), nodes: 0, text: 0 };
    let lines: Vec<_> = file.text.lines().collect();
    let mut documents = Vec::new();
    while let Some((event, span)) = builder.next() {
        match event {
            Event::StreamEnd => break,
            Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd => {}
            event => {
                let Some(root) = builder.node(event, span, 0, false) else { break };
                let mut rest = lines.iter().copied().skip(root.place.line.saturating_sub(1));
                // A document may start on the line of its dashes.
                let first = rest.next().map(|line| line.strip_prefix("--- ").unwrap_or(line));
                let own = first.into_iter().chain(rest.take_while(|line| !line.starts_with("---")));
                let text = own.flat_map(|line| [line, "\n"]).collect();
                documents.extend((!root.is_null()).then_some(Document { root, text }));
            }
        }
    }
    documents
}

/// An anchored node, with the nodes and the text that a use of it adds.
struct Anchored {
    node: Node,
    nodes: usize,
    text: usize,
}

struct Builder<'a> {
    events: Parser<'a, saphyr_parser::StrInput<'a>>,
    file: &'a Arc<SourceFile>,
    report: &'a Diagnostics,
    anchors: HashMap<usize, Anchored>,
    nodes: usize,
    text: usize,
}

impl<'a> Builder<'a> {
    fn next(&mut self) -> Option<(Event<'a>, Span)> {
        let error = match self.events.next()? {
            Ok(event) => return Some(event),
            Err(error) => error,
        };
        // With the structure unknown, any value on the line might be a secret.
        let place = self.place(Span::empty(*error.marker()), !self.file.secret_keys.is_empty());
        let help = "check the indentation (spaces, not tabs), and quote any value that has `: ` or ` #` in it \
                    or starts with one of * & % @ { [";
        self.report.error(&place, format!("this is not valid YAML: {}", error.info()), help)
    }

    fn place(&self, span: Span, private: bool) -> Place {
        let on_one_line = span.start.line() == span.end.line();
        let width = if on_one_line { span.end.col().saturating_sub(span.start.col()) } else { 0 };
        Place { file: self.file.clone(), line: span.start.line(), column: span.start.col(), width, private }
    }

    fn node(&mut self, event: Event, span: Span, depth: usize, private: bool) -> Option<Node> {
        let place = self.place(span, private);
        let (nodes_before, text_before) = (self.nodes, self.text);
        self.nodes += 1;
        if depth > MAX_DEPTH {
            return self.report.error(
                &place,
                format!("this is nested more than {MAX_DEPTH} levels deep"),
                "flatten it",
            );
        }
        let (value, anchor) = match event {
            Event::Scalar(text, style, anchor, tag) => {
                self.text += text.len();
                let plain = style == ScalarStyle::Plain && tag.is_none();
                (Value::Scalar { text: text.into(), plain }, anchor)
            }
            Event::SequenceStart(anchor, _) => (self.sequence(depth, private)?, anchor),
            Event::MappingStart(anchor, _) => (self.mapping(depth, private)?, anchor),
            Event::Alias(anchor) => {
                let Some(Anchored { node, nodes, text }) = self.anchors.get(&anchor) else {
                    return self.report.error(&place, "this alias is inside its own anchor", "write the value out");
                };
                self.nodes += nodes;
                self.text += text;
                (node.value.clone(), 0)
            }
            _ => return self.report.error(&place, "a value is missing here", "add one"),
        };
        if self.nodes > MAX_NODES || self.text > MAX_TEXT {
            let problem =
                format!("with its aliases expanded, the file passes the limit of {MAX_NODES} values or 16 MiB");
            return self.report.error(&place, problem, "use fewer aliases, or split the file");
        }
        let node = Node { value, place };
        if anchor != 0 {
            let (nodes, text) = (self.nodes - nodes_before, self.text - text_before);
            self.anchors.insert(anchor, Anchored { node: node.clone(), nodes, text });
        }
        Some(node)
    }

    fn sequence(&mut self, depth: usize, private: bool) -> Option<Value> {
        let mut items = Vec::new();
        loop {
            match self.next()? {
                (Event::SequenceEnd, _) => return Some(Value::Sequence(items.into())),
                (event, span) => items.push(self.node(event, span, depth + 1, private)?),
            }
        }
    }

    fn mapping(&mut self, depth: usize, private: bool) -> Option<Value> {
        let (mut entries, mut merged) = (Vec::new(), Vec::new());
        let mut lines = HashMap::new();
        loop {
            let key = match self.next()? {
                (Event::MappingEnd, _) => break,
                (event, span) => self.node(event, span, depth + 1, private)?,
            };
            let Some(name) = key.scalar() else {
                return self.report.error(
                    &key.place,
                    "a key must be plain text",
                    "quote a value that starts with `{{`",
                );
            };
            let (event, span) = self.next()?;
            let mut value = self.node(event, span, depth + 1, private || self.file.secret_keys.contains(&name))?;
            if value.is_null() {
                // An absent value has no place of its own.
                value.place = Place { private: value.place.private, ..key.place.clone() };
            }
            if name == "<<" {
                merged.extend(value.items().iter().flat_map(Node::pairs).cloned());
            } else if let Some(first) = lines.insert(name.to_owned(), key.place.line) {
                let problem = format!("the key {} appears twice", key.quoted());
                self.report.error::<()>(&key.place, problem, format!("merge it with the one on line {first}"));
            } else {
                entries.push((key, value));
            }
        }
        merged.retain(|(key, _)| lines.insert(key.scalar().unwrap_or_default().to_owned(), 0).is_none());
        Some(Value::Mapping(entries.into_iter().chain(merged).collect()))
    }
}
