//! Cells lie within their row, rows of the csv crate are read back, and a table always moves on.

use crate::decode::cells::{Cell, Stop, split, unescape};
use crate::decode::csv::{Header, Table};
use crate::decode::step::{Beyond, Ending, Step, between_records, lines};
use crate::event::{Event, Locale, MAX_FIELDS};

pub fn check(bytes: &[u8]) {
    for delimiter in *b",;\t|" {
        stays_in_bounds(bytes, delimiter);
        agrees_with_the_csv_crate(&String::from_utf8_lossy(bytes), delimiter);
    }
    let Some(header) = lines(bytes).find_map(|line| Header::read(line, None)).filter(Header::is_sound) else { return };
    for beyond in [Beyond::More, Beyond::Limit, Beyond::End(Ending::Still), Beyond::End(Ending::Final)] {
        moves_on(Table::new(header.clone()), bytes, beyond);
    }
}

fn stays_in_bounds(bytes: &[u8], delimiter: u8) {
    let mut cells = Vec::new();
    let row = split(bytes, delimiter, &mut cells);
    assert!(row.length <= bytes.len() && cells.len() <= MAX_FIELDS + 1);
    assert_eq!(row.stop == Stop::LineEnd, matches!(bytes.get(row.length), Some(b'\n' | b'\r')));
    assert!(cells.iter().flat_map(|cell| [cell.range.start, cell.range.end]).chain([row.length]).is_sorted());
}

/// Each `~` in `text` starts another value.
fn agrees_with_the_csv_crate(text: &str, delimiter: u8) {
    let values: Vec<_> = text.split('~').take(MAX_FIELDS).collect();
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    writer.write_record(&values).unwrap();
    let line = String::from_utf8(writer.into_inner().unwrap()).unwrap();

    let mut cells = Vec::new();
    let row = split(line.as_bytes(), delimiter, &mut cells);
    assert!(row.stop == Stop::LineEnd && row.length == line.len() - 1 && !row.misquoted);
    assert_eq!(row.spans_lines, values.iter().any(|value| value.contains(['\n', '\r'])));
    assert_eq!(cells.iter().map(|cell| value(&line, cell)).collect::<Vec<_>>(), values);
}

fn value(line: &str, cell: &Cell) -> String {
    let written = &line[cell.range.clone()];
    let mut value = written.to_owned();
    if let Some(escape) = cell.escape {
        unescape(written, escape, &mut value);
    }
    value
}

fn moves_on(mut table: Table, mut bytes: &[u8], beyond: Beyond) {
    let mut event = Event::default();
    while let rest @ [_, ..] = &bytes[between_records(bytes)..] {
        let Step::Take(length, _) = table.step(rest, beyond, Locale::default(), &mut event) else { return };
        assert!((1..=rest.len()).contains(&length));
        bytes = &rest[length..];
    }
}
