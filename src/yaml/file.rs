//! The text of a file that people write.

use std::io::Read;
use std::path::Path;

const MAX_FILE_BYTES: u64 = 4 << 20;

/// Reads a text file in whichever encoding and line ends its editor chose.
pub fn read_text(path: &Path) -> std::io::Result<String> {
    let mut bytes = Vec::new();
    let explained = |error: std::io::Error| std::io::Error::new(error.kind(), crate::sandbox::explain(path, &error));
    std::fs::File::open(path).map_err(explained)?.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(std::io::Error::other("it is larger than the limit of 4 MiB"));
    }
    // A byte-order mark overrides the choice of encoding.
    let text = match bytes[..] {
        [1..=255, 0, ..] | [0xff, 0xfe, ..] => encoding_rs::UTF_16LE.decode(&bytes).0,
        [0, 1..=255, ..] | [0xfe, 0xff, ..] => encoding_rs::UTF_16BE.decode(&bytes).0,
        _ => decode_mixed(bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&bytes)).into(),
    };
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// A byte that an older editor has added must not garble the UTF-8 around it.
fn decode_mixed(bytes: &[u8]) -> String {
    let stray = |bytes| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0;
    bytes.utf8_chunks().flat_map(|chunk| [chunk.valid().into(), stray(chunk.invalid())]).collect()
}
