//! The modifiers that rewrite a value before it is compared: `windash`, `base64` and their kin.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rsigma_parser::Modifier;

/// What `windash` takes for one another.
pub const DASHES: [char; 5] = ['-', '/', '–', '—', '―'];
pub const ENCODINGS: [Modifier; 6] =
    [Modifier::Base64, Modifier::Base64Offset, Modifier::Wide, Modifier::Utf16, Modifier::Utf16be, Modifier::WindAsh];

/// Each dash makes five times as many texts to encode.
const MAX_ENCODED_DASHES: usize = 5;

/// The texts by which `text` shows in base64.
pub fn in_base64(text: &str, modifiers: &[Modifier]) -> Result<Vec<String>, String> {
    let has = |modifier| modifiers.contains(&modifier);
    let spellings = if has(Modifier::WindAsh) { with_every_dash(text)? } else { vec![text.to_owned()] };
    let mut encoded = Vec::new();
    for spelling in spellings {
        let bytes = bytes(&spelling, modifiers);
        if has(Modifier::Base64Offset) {
            encoded.extend((0..3).filter_map(|offset| at_offset(&bytes, offset, has(Modifier::EndsWith))));
        } else {
            encoded.push(STANDARD.encode(bytes));
        }
    }
    Ok(encoded)
}

fn bytes(text: &str, modifiers: &[Modifier]) -> Vec<u8> {
    let units = text.encode_utf16();
    if modifiers.contains(&Modifier::Wide) {
        units.flat_map(u16::to_le_bytes).collect()
    } else if modifiers.contains(&Modifier::Utf16be) {
        units.flat_map(u16::to_be_bytes).collect()
    } else if modifiers.contains(&Modifier::Utf16) {
        std::iter::once(0xfeff).chain(units).flat_map(u16::to_le_bytes).collect()
    } else {
        text.into()
    }
}

/// The characters that `bytes` alone decide when `offset` others come before them. A character
/// holds six bits, so one at either end may share its bits with a neighbour.
fn at_offset(bytes: &[u8], offset: usize, is_last: bool) -> Option<String> {
    let encoded = STANDARD.encode([&vec![0; offset], bytes].concat());
    let start = (offset * 8).div_ceil(6);
    let end = if is_last { encoded.len() } else { (offset + bytes.len()) * 8 / 6 };
    (start < end).then(|| encoded[start..end].to_owned())
}

fn with_every_dash(text: &str) -> Result<Vec<String>, String> {
    if text.matches(DASHES).count() > MAX_ENCODED_DASHES {
        return Err(format!("`windash` with base64 takes at most {MAX_ENCODED_DASHES} dashes and slashes"));
    }
    let mut parts = text.split(DASHES);
    let mut spellings = vec![parts.next().unwrap_or_default().to_owned()];
    for part in parts {
        spellings = spellings.iter().flat_map(|start| DASHES.map(|dash| format!("{start}{dash}{part}"))).collect();
    }
    Ok(spellings)
}
