//! Writing a trajectory in CHARMM's DCD format, little-endian and without a unit cell.

use super::pdb::ANGSTROMS_PER_NM;
use crate::molecule::Position;

/// CHARMM's unit of time.
const PS_PER_AKMA: f64 = 0.048_888_21;
const CHARMM_VERSION: u32 = 24;

/// The file for `frames` of `atoms` positions each, `dt` ps apart.
pub(crate) fn encode(frames: &[Position], atoms: usize, dt: f64) -> Vec<u8> {
    let count = (frames.len() / atoms) as u32;
    let mut control = [0_u32; 20];
    // The number of frames, the first step, the steps between frames, and the last step.
    control[..4].copy_from_slice(&[count, 0, 1, count.saturating_sub(1)]);
    control[9] = ((dt / PS_PER_AKMA) as f32).to_bits();
    control[19] = CHARMM_VERSION;
    let title = format!("{:<80}", "REMARKS A transition path sampled by driftbridge");

    let mut file = Vec::new();
    record(
        &mut file,
        b"CORD".iter().copied().chain(control.into_iter().flat_map(u32::to_le_bytes)),
    );
    record(&mut file, 1_u32.to_le_bytes().into_iter().chain(title.bytes()));
    record(&mut file, (atoms as u32).to_le_bytes());
    for frame in frames.chunks_exact(atoms) {
        for axis in 0..3 {
            let angstroms = frame.iter().map(|atom| (atom[axis] * ANGSTROMS_PER_NM) as f32);
            record(&mut file, angstroms.flat_map(f32::to_le_bytes));
        }
    }
    file
}

/// Appends a Fortran record: its bytes, with their count before and after.
fn record(file: &mut Vec<u8>, bytes: impl IntoIterator<Item = u8>) {
    let bytes: Vec<u8> = bytes.into_iter().collect();
    let length = (bytes.len() as u32).to_le_bytes();
    file.extend([&length[..], &bytes, &length].concat());
}
