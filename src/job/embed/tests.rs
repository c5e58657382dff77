use std::ops::ControlFlow;

use super::*;
use crate::formats::integrity::sha256;
use crate::{ErrorKind, Progress};

const SAVED: &[u8] = include_bytes!("../../../tests/fixtures/store/sampler-1.bin");

fn quietly(_: Progress) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

#[test]
fn format_1_of_a_saved_sampler_gives_the_paths_of_its_folder() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/store/0.1.0/molecule");
    let draw = |bundle: Bundle| bundle.draw(3, 4, quietly).unwrap();
    let [saved, opened] =
        [Bundle::from_bytes(SAVED), Bundle::open(folder.as_ref())].map(Result::unwrap).map(draw);
    assert_eq!(saved.log_weights.len(), 4);
    assert_eq!((saved.states, saved.log_weights), (opened.states, opened.log_weights));
}

#[test]
fn a_damaged_saved_sampler_is_refused() {
    for at in (0..SAVED.len()).step_by(97) {
        let mut flipped = SAVED.to_vec();
        flipped[at] ^= 1;
        for bytes in [&flipped, &SAVED[..at]] {
            assert!(Bundle::from_bytes(bytes).is_err_and(|error| error.kind() == ErrorKind::Input));
        }
    }
    let (end, body) = (SAVED.iter().position(|&byte| byte == b'\n').unwrap(), SAVED.len() - 64);
    for (old, new, words) in [
        ("\"format_version\":1", "\"format_version\":9", "version is 9"),
        ("\"input-problem.toml", "\"../problem.toml", "damaged"),
        ("\"bytes\":", "\"bytes\":99999999", "cut short"),
    ] {
        let header = String::from_utf8_lossy(&SAVED[..end]).replacen(old, new, 1);
        let mut bytes = [header.as_bytes(), &SAVED[end..body]].concat();
        bytes.extend(sha256(&bytes).into_bytes());
        assert!(Bundle::from_bytes(&bytes).is_err_and(|error| error.message().contains(words)));
    }
}
