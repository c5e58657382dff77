use std::fs::File;
use std::path::Path;

use encoding_rs::WINDOWS_1252;

use crate::error::{ErrorKind, Place, Result};
use crate::text::{SizeLimit, Text};

fn decode(bytes: &[u8]) -> Result<Text> {
    Text::decode(Path::new("a.txt"), bytes)
}

#[test]
fn every_encoding_and_line_end_gives_the_same_text() {
    let clean = "zins €\nä = 1\n";
    for end in ["\n", "\r\n", "\r", "\r\r\n"] {
        let plain = clean.replace('\n', end);
        let mut files = vec![WINDOWS_1252.encode(&plain).0.into_owned()];
        for text in [format!("\u{feff}{plain}"), plain] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(text.into_bytes());
        }
        for bytes in files {
            assert_eq!(decode(&bytes).unwrap().as_str(), clean, "{bytes:?}");
        }
    }
}

#[test]
fn places_count_characters() {
    let text = decode("a\r\nää=1".as_bytes()).unwrap();
    let at = |line, column| Place::Line { file: "a.txt".into(), line, column };
    assert_eq!(text.place(0), at(1, 1));
    assert_eq!(text.place(5), at(2, 2));
    assert_eq!(text.place(6), at(2, 3));
    assert_eq!(text.place(usize::MAX), at(2, 5));
}

#[test]
fn binary_and_damaged_files_are_refused() {
    assert!(decode(b"PK\x03\x04\x14\0\0\0\x08\0").unwrap_err().cure().contains("CSV"));
    let damaged = decode(b"\xef\xbb\xbfa\nb\xe4").unwrap_err();
    assert_eq!(damaged.place().to_string(), "a.txt, line 2, column 2");
}

#[test]
fn only_small_regular_files_are_read() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("a.txt");
    let refusal = |path: &Path| Text::read(path, SizeLimit::mebibytes(1)).unwrap_err();
    assert_eq!(refusal(&file).kind(), ErrorKind::Input);
    assert!(refusal(folder.path()).message().contains("a folder"));
    File::create(&file).unwrap().set_len((1 << 20) + 1).unwrap();
    assert!(refusal(&file).message().contains("1 MiB"));
    #[cfg(unix)]
    assert!(refusal(Path::new("/dev/null")).message().contains("a device"));
}
