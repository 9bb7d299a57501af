//! Events to and from JSON. Nested objects become dotted names; arrays stay JSON text.

use std::borrow::Cow;
use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;

use super::{Column, Event, MAX_FIELDS};
use crate::finder::Finder;

const MAX_DEPTH: usize = 32;
/// Every field below a key repeats it in its name, so a long one would multiply.
const MAX_NAME: usize = 1024;

impl Serialize for Event {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.fields())
    }
}

impl Event {
    /// Refills the event from one JSON object. It still has to be finished.
    pub fn load_json(&mut self, json: &str) -> serde_json::Result<()> {
        self.load_at_most(json, MAX_FIELDS)
    }

    /// Reads back what was serialized.
    pub fn from_json(json: &str) -> anyhow::Result<Self> {
        let mut event = Self::default();
        event.load_at_most(json, usize::MAX)?;
        event.finish(None).map_err(|flaw| anyhow::anyhow!("{flaw}"))?;
        Ok(event)
    }

    fn load_at_most(&mut self, json: &str, room: usize) -> serde_json::Result<()> {
        self.load_flat(json).map_or_else(|| self.load_any(json, room), Ok)
    }

    /// The usual record is one line of strings and nulls with nothing escaped, and is read in place
    /// in half the time. Anything else gives `None`, and is left to the real parser.
    ///
    /// Unlike that, it lets a raw control character pass. Such a record is better read than rejected.
    fn load_flat(&mut self, json: &str) -> Option<()> {
        let bytes = json.as_bytes();
        let is = |at: usize, byte| bytes.get(at) == Some(&byte);
        let after = |at, byte| is(at, byte).then(|| at + 1 + usize::from(is(at + 1, b' ')));
        let mut stops = Finder::new(bytes, [b'"', b'\\', b'\n']);
        let mut string_at =
            |at| is(at, b'"').then(|| at + 1..stops.next_from(at + 1)).filter(|text| is(text.end, b'"'));

        let mut at = after(0, b'{')?;
        self.load(json);
        for _ in 0..MAX_FIELDS {
            let key = string_at(at)?;
            at = after(key.end + 1, b':')?;
            if let Some(value) = string_at(at) {
                at = value.end + 1;
                match Column::parse(&json[key.clone()]) {
                    Some(column) => self.point(column, value),
                    None => self.set_named(&json[key], &json[value]),
                }
            } else {
                at = bytes[at..].starts_with(b"null").then_some(at + 4)?;
                if let Some(column) = Column::parse(&json[key]) {
                    self.point(column, 0..0);
                }
            }
            if bytes[at..] == *b"}" {
                return Some(());
            }
            at = after(at, b',')?;
        }
        None
    }

    fn load_any(&mut self, json: &str, mut room: usize) -> serde_json::Result<()> {
        self.clear();
        let mut input = serde_json::Deserializer::from_str(json);
        input.deserialize_map(Slot { event: self, name: "", depth: 0, room: &mut room })?;
        input.end()
    }
}

/// The place in an event that the next JSON value fills.
struct Slot<'a> {
    event: &'a mut Event,
    name: &'a str,
    depth: usize,
    /// How many more fields the event may take.
    room: &'a mut usize,
}

#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

fn too_deep<E: de::Error>() -> E {
    E::custom(format!("it is nested more than {MAX_DEPTH} levels deep"))
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(fields) => 1 + fields.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

impl<'de> DeserializeSeed<'de> for Slot<'_> {
    type Value = ();
    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Slot<'_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with an event's fields")
    }

    fn visit_str<E: de::Error>(self, value: &str) -> Result<(), E> {
        *self.room =
            self.room.checked_sub(1).ok_or_else(|| E::custom(format!("it has more than {MAX_FIELDS} fields")))?;
        self.event.set_named(self.name, value);
        Ok(())
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.visit_str("")
    }

    fn visit_bool<E: de::Error>(self, value: bool) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        self.visit_str(&value.to_string())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, items: A) -> Result<(), A::Error> {
        let array = Value::deserialize(de::value::SeqAccessDeserializer::new(items))?;
        if self.depth + depth(&array) > MAX_DEPTH {
            return Err(too_deep());
        }
        self.visit_str(&array.to_string())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<(), A::Error> {
        if self.depth == MAX_DEPTH {
            return Err(too_deep());
        }
        while let Some(Key(key)) = fields.next_key()? {
            let name = if self.depth == 0 { key } else { format!("{}.{key}", self.name).into() };
            if self.depth > 0 && name.len() > MAX_NAME {
                return Err(de::Error::custom(format!("a nested field's name is longer than {MAX_NAME} bytes")));
            }
            fields.next_value_seed(Slot { event: self.event, name: &name, depth: self.depth + 1, room: self.room })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const FLAT: &str = r#"{"event_id":"e1", "object": " é ","source":null,"Cost Centre":"7","tenant":""}"#;

    #[test]
    fn the_usual_record_takes_the_quick_path() {
        assert_eq!(Event::default().load_flat(FLAT), Some(()));
    }

    #[test]
    fn a_raw_control_character_in_the_usual_record_is_kept_and_escaped_when_written() {
        let mut event = Event::default();
        event.load_json("{\"object\":\"a\u{15}b\"}").unwrap();
        assert_eq!(serde_json::to_string(&event).unwrap(), r#"{"object_id":"a\u0015b"}"#);
    }

    proptest! {
        #![proptest_config(crate::seeded(2000))]

        #[test]
        fn the_quick_path_agrees_with_the_parser(place in 0..FLAT.len(), edit in r#"["\\{}:, n1\n]{0,2}"#, cut in 0..3_usize) {
            let (before, after) = (FLAT.floor_char_boundary(place), FLAT.floor_char_boundary(place + cut));
            let json = [&FLAT[..before], &edit, &FLAT[after..]].concat();
            let (mut quick, mut parsed) = (Event::default(), Event::default());
            if quick.load_flat(&json).is_some() {
                parsed.load_any(&json, MAX_FIELDS)?;
                prop_assert_eq!(format!("{quick:?}"), format!("{parsed:?}"));
            }
        }
    }
}
