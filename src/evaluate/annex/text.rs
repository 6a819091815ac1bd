//! Names in a fixed number of words, with zeros after them.

use crate::math::words::Word;

/// Writes as many whole characters as there is room for.
pub(super) fn write(room: &mut [Word], name: impl Iterator<Item = char>) {
    let mut rest = room.as_flattened_mut();
    for character in name.filter(|&own| own != '\0') {
        let Some(own) = rest.split_off_mut(..character.len_utf8()) else { return };
        character.encode_utf8(own);
    }
}

/// Damage reads as the end of the name.
pub(super) fn read(room: &[Word]) -> &str {
    let name = room.as_flattened().split(|&byte| byte == 0).next().unwrap_or_default();
    name.utf8_chunks().next().map_or("", |own| own.valid())
}
