use std::io::Write;

use proptest::prelude::*;

use super::*;
use crate::event::{Column, Event, Locale};
use crate::seeded;
use crate::time::Timestamp;

const HEADER: &str = "event-id,event-type,happened-at,object-name\n";

fn row(id: u32, name: &str) -> String {
    format!("e{id},a/b,2026-04-13T10:00:00.000Z,{name}\n")
}

fn json(id: u32) -> String {
    format!(r#"{{"event_id":"e{id}","event_type":"a/b","happened_at":"2026-04-13T10:00:00Z"}}"#)
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packed.write_all(bytes).unwrap();
    packed.finish().unwrap()
}

#[derive(Debug, Default)]
struct Read {
    events: Vec<Event>,
    rejects: Vec<Reject>,
    position: Position,
    halt: Option<Halt>,
}

impl Read {
    fn from(bytes: &[u8], ending: Ending, position: &Position) -> Self {
        let mut read = Self::default();
        let options = Options { ending, ..Options::whole(Locale::default(), Timestamp::MAX) };
        let reader = Reader::resume(Input::Memory(bytes.into()), options, position, None);
        let take = |block: Block<Event>| {
            read.events.extend(block.kept);
            read.rejects.extend(block.rejects);
            (read.position, read.halt) = (block.position, block.halt);
            Ok(())
        };
        reader.unwrap().expect("the start is unchanged").each_block(|event| Some(event.clone()), take).unwrap();
        read
    }

    fn whole(bytes: impl AsRef<[u8]>) -> Self {
        Self::from(bytes.as_ref(), Ending::Final, &Position::default())
    }

    /// The ids of the events, and the lines of the rejects.
    fn outline(&self) -> (String, Vec<u64>) {
        (
            self.events.iter().map(Event::id).collect::<Vec<_>>().join(" "),
            self.rejects.iter().map(|reject| reject.line).collect(),
        )
    }
}

#[test]
fn a_bad_row_is_rejected_with_its_line_and_the_rest_is_read() {
    let text = [
        HEADER,
        &row(1, "\"two\nlines\""),
        "e2,a/b,yesterday,x\n",
        "e3,,2026-04-13 10:00,x\n",
        "e4,a/b\n",
        &row(5, "x,y"),
        &row(6, "x"),
    ]
    .concat();
    for line_end in ["\n", "\r\n", "\r"] {
        assert_eq!(Read::whole(text.replace('\n', line_end)).outline(), ("e1 e6".into(), vec![4, 5, 6, 7]));
    }
}

#[test]
fn a_stray_quote_costs_its_own_row_only() {
    for later in ["plain", "\"quoted, well\"", "12\" wide"] {
        let read = Read::whole([HEADER, &row(1, "\"open"), &row(2, "x"), &row(3, later), &row(4, "x")].concat());
        assert_eq!(read.outline(), ("e2 e3 e4".into(), vec![2]), "{later}");
        assert!(read.rejects[0].cause.contains("quote"));
    }
}

#[test]
fn rows_between_two_stray_quotes_are_reported_and_a_name_cannot_forge_one() {
    let read = Read::whole([HEADER, &row(1, "\"open"), &row(2, "x"), &row(3, "close\""), &row(4, "x")].concat());
    assert_eq!(read.outline(), ("e1 e4".into(), vec![2]));
}

#[test]
fn a_line_break_in_the_first_column_is_not_taken_for_a_stray_quote() {
    let read = Read::whole("object-name,event-id,event-type,happened-at\n\"a\nb\",e1,a/b,1776074400\n");
    assert_eq!(read.outline(), ("e1".into(), vec![]));
}

#[test]
fn exports_may_be_joined_without_a_line_end_between() {
    for (name, mark) in [("x", ""), ("\"a, b\"", "\u{feff}"), ("", "")] {
        let read = Read::whole([HEADER, row(1, name).trim_end(), mark, HEADER, &row(2, "x")].concat());
        assert_eq!(read.outline(), ("e1 e2".into(), vec![]), "{name}");
        assert_eq!(read.events[0].get(Column::ObjectName).unwrap_or_default(), name.trim_matches('"'));
    }
    let reordered = Read::whole([HEADER, row(1, "x").trim_end(), "x,happened-at,event-type\n", &row(2, "x")].concat());
    assert_eq!(reordered.outline(), ("e2".into(), vec![2]));
}

#[test]
fn quotes_within_a_cell_are_kept() {
    let read = Read::whole(
        [HEADER, &row(1, r#" "say ""hi""""" "#), &row(2, r#""Best" buyers"#), &row(3, "5\" disk")].concat(),
    );
    let names: Vec<_> = read.events.iter().map(|event| event.get(Column::ObjectName).unwrap()).collect();
    assert_eq!(names, [r#"say "hi"""#, r#""Best" buyers"#, "5\" disk"]);
}

#[test]
fn a_stray_byte_garbles_no_utf8_and_windows_1252_is_not_mistaken_for_it() {
    for (name, expected) in [(&b"\xc3\xb6\xc3\xa4 \xeb"[..], "öä ë"), (b"\x84Gru\xdf\x93", "„Gruß“")] {
        let read = Read::whole([HEADER.as_bytes(), b"e1,a/b,1776074400,", name, b"\n"].concat());
        assert_eq!(read.events[0].get(Column::ObjectName), Some(expected));
    }
}

#[test]
fn a_last_row_waits_until_the_file_is_still_and_a_half_row_until_it_is_final() {
    let outline =
        |tail: &[u8], ending| Read::from(&[HEADER.as_bytes(), tail].concat(), ending, &Position::default()).outline();
    let whole = row(1, "é");
    let unended = whole.trim_end().as_bytes();
    assert_eq!(outline(unended, Ending::Growing), (String::new(), vec![]));
    assert_eq!(outline(unended, Ending::Still), ("e1".into(), vec![]));
    for half in [&unended[..9], &unended[..unended.len() - 1], row(1, "\"open").as_bytes()] {
        assert_eq!(outline(half, Ending::Still), (String::new(), vec![]));
    }
    assert_eq!(outline(&unended[..9], Ending::Final), (String::new(), vec![2]));
}

#[test]
fn day_and_month_are_settled_by_a_later_row_or_not_at_all() {
    let text = "event-id,event-type,happened-at\ne1,a/b,3/4/2026 10:00\ne2,a/b,5/5/2026 10:00\n";
    let settled = Read::whole(format!("{text}e3,a/b,4/13/2026 10:00\n"));
    assert_eq!(settled.events[0].at().to_string(), "2026-03-04T10:00:00.000Z");

    for contradiction in ["", "e3,a/b,4/13/2026 10:00\ne4,a/b,13/4/2026 10:00\n"] {
        let unsettled = Read::whole(format!("{text}{contradiction}"));
        assert!(matches!(&unsettled.rejects[..], [only] if only.line == 2 && only.cause.contains("date_order")));
        assert_eq!((unsettled.events[0].id(), unsettled.halt), ("e2", Some(Halt::Refused)));
        assert!(!unsettled.position.has_records, "the position must stay before the unread row");
    }
}

#[test]
fn a_broken_json_record_costs_itself_only() {
    let deep = format!(r#"{{"event_type":"a/b","x":{}1{}}}"#, r#"{"x":"#.repeat(40), "}".repeat(40));
    for broken in [
        r#"{"event_id":"e2","#,
        r#"{"event_id":"#,
        r#"{"event_id":"e"#,
        "nonsense",
        "42",
        r#"{"event_id":"e2"}"#,
        &deep,
    ] {
        assert_eq!(
            Read::whole([&json(1), broken, &json(3)].join("\n")).outline(),
            ("e1 e3".into(), vec![2]),
            "{broken}"
        );
    }
    assert_eq!(Read::whole(format!(r#"[{},{{"a":oops}},{}]"#, json(1), json(3))).outline(), ("e1 e3".into(), vec![1]));
    assert_eq!(Read::whole(format!("[{},\n{}", json(1), json(2))).outline(), ("e1 e2".into(), vec![2]));
}

#[test]
fn an_event_with_a_data_field_is_no_page_and_a_large_page_is_no_record() {
    let read = Read::whole(r#"{"data":[1,2],"event_type":"a/b","happened_at":1776074400,"x":{"y":true}}"#);
    assert_eq!((read.events[0].extra("data"), read.events[0].extra("x.y")), (Some("[1,2]"), Some("true")));

    let events: Vec<_> = (0..20_000).map(json).collect();
    let read = Read::whole(format!(r#"{{"meta":{{"a":[1]}},"data":[{}],"next_token":null}}"#, events.join(",")));
    assert_eq!((read.events.len(), read.rejects.len()), (20_000, 0));
}

#[test]
fn a_record_past_the_limits_is_refused_and_the_next_is_read() {
    let huge = "x".repeat(3 << 20);
    for name in [huge.clone(), format!("\"{huge}\""), ",x".repeat(300)] {
        let read = Read::whole(gzip([HEADER, &row(1, &name), &row(2, "x")].concat().as_bytes()));
        assert_eq!(read.outline(), ("e2".into(), vec![2]));
        assert!(read.rejects[0].cause.contains("limit"), "{:?}", read.rejects);
    }
    let wide = format!("{}{}\n", HEADER.trim_end(), ",c".repeat(300));
    assert!(Read::whole(wide).rejects[0].cause.contains("256 columns"));
}

#[test]
fn a_gzip_bomb_is_given_up_long_before_its_end() {
    let (head, filler) = (gzip(HEADER.as_bytes()), gzip(&vec![b'x'; 4 << 20]));
    let read = Read::whole([head, filler.repeat(250)].concat());
    assert!(matches!(read.halt, Some(Halt::Abandoned(_))));
    assert!(read.position.offset() < 70 << 20);
}

#[test]
fn damaged_gzip_is_reported_after_the_rows_before_the_damage() {
    let packed = gzip((0..5000).fold(HEADER.to_owned(), |text, id| text + &row(id, "x")).as_bytes());
    let cut = &packed[..packed.len() / 2];
    assert_eq!(Read::from(cut, Ending::Still, &Position::default()).halt, Some(Halt::Waiting));
    let read = Read::whole(cut);
    assert!(read.events.len() > 1000 && read.rejects.len() == 1, "{:?}", read.rejects);
}

#[test]
fn zeros_of_any_length_and_anywhere_cost_no_whole_record() {
    for length in [2, 5000, 3 << 20] {
        let zeros = "\0".repeat(length);
        let [one, two, three, four, five] = [1, 2, 3, 4, 5].map(|id| row(id, "x"));
        let read = Read::whole(
            ["", &(HEADER.to_owned() + &one), &two[..9], three.trim_end(), &(four + five.trim_end()), ""].join(&zeros),
        );
        assert_eq!(read.outline(), ("e1 e3 e4 e5".into(), vec![3]), "{length}");
        assert!(read.events.iter().all(|event| event.get(Column::ObjectName) == Some("x")));

        let lines = [&zeros, &json(1)[5..], "\n", &json(2), "\n", &json(3)[..9], &zeros, &json(4), &zeros];
        assert_eq!(Read::whole(lines.concat()).outline(), ("e2 e4".into(), vec![1, 3]), "{length}");
    }
    assert_eq!(Read::whole([HEADER, &row(1, "a\0\0\0b")].concat()).outline(), ("e1".into(), vec![2]));
}

#[test]
fn a_copy_into_room_that_was_set_aside_rejects_nothing() {
    let text = [HEADER, &row(1, "x"), &row(2, "name")].concat();
    for filled in HEADER.len()..text.len() {
        let part = text[..filled].to_owned() + &"\0".repeat(100);
        let read = Read::from(part.as_bytes(), Ending::Growing, &Position::default());
        assert!(read.rejects.is_empty() && read.events.len() < 2, "{read:?} after {filled} bytes");
    }
}

#[test]
fn a_backslash_escapes_a_quote_only_where_nothing_else_makes_sense() {
    for (cell, name) in [
        (r#""Top \"VIP\" buyers""#, r#"Top "VIP" buyers"#),
        (r#""\"a\", \"b\"""#, r#""a", "b""#),
        (r#""a, \"b\" \\ c\d""#, r#"a, "b" \ c\d"#),
        (r#""C:\dir\""#, r"C:\dir\"),
        (r#""a\""b""#, r#"a\"b"#),
    ] {
        let read = Read::whole([HEADER, &row(1, cell), &row(2, "\"x\"")].concat());
        assert_eq!((read.events[0].get(Column::ObjectName), read.events.len()), (Some(name), 2), "{cell}");
    }
}

/// The same three records in every syntax and encoding.
fn forms() -> Vec<Vec<u8>> {
    let csv = ["Title\r\n", HEADER, &row(1, "\"é\r\n\"\"€\""), &row(2, "plain"), &row(3, "𝄞")].concat();
    let objects = [json(1), json(2), json(3)];
    let utf16 = |text: &str| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    let page = format!("{{\n \"data\" : [\n{}\n ],\n \"total\": 3, \"next_token\": \"\"\n}}\n", objects.join(",\n"));
    vec![
        utf16(&csv),
        gzip(csv.as_bytes()),
        csv.into(),
        (objects.join("\n") + "\n").into(),
        format!("[{}]", objects.join(",")).into(),
        page.into(),
    ]
}

#[test]
fn a_file_that_grows_a_byte_at_a_time_gives_what_the_whole_does() {
    for bytes in forms() {
        let (mut events, mut position) = (Vec::new(), Position::default());
        for length in 0..=bytes.len() {
            let read = Read::from(&bytes[..length], Ending::Growing, &position);
            assert!(read.rejects.is_empty(), "{:?} after {length} bytes", read.rejects);
            events.extend(read.events);
            position = read.position;
        }
        let whole = Read::whole(&bytes);
        assert_eq!((whole.events.len(), format!("{events:?}")), (3, format!("{:?}", whole.events)));
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn damage_never_panics_and_never_passes_in_silence(form in 1..6_usize, place: prop::sample::Index, byte in prop::sample::select(b"\",\n\r{}[]:\\\0\xff x".to_vec()), insert: bool) {
        // Not UTF-16, in which one more byte turns all the rest into valid text of another script.
        let mut bytes = forms().swap_remove(form);
        let place = place.index(bytes.len());
        if insert { bytes.insert(place, byte) } else { bytes[place] = byte }
        let read = Read::whole(&bytes);
        prop_assert!(read.events.len() == 3 || !read.rejects.is_empty(), "{:?} from {}", read, bytes.escape_ascii());
    }
}
