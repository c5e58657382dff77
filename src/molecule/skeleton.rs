//! Which atoms are bonded, judged from the springs and constraints between them.

/// Two atoms and the distance that they keep, in nm.
pub(super) type Link = ([usize; 2], f64);

/// The links that are chemical bonds, each once, in their order.
///
/// An angle can be held by a link across it, as in rigid water or a Urey–Bradley term. Such a link
/// is clearly the longest side of a triangle of links, which no bond in a ring of three is.
pub(super) fn chemical_bonds(links: impl Iterator<Item = Link>, atoms: usize) -> Vec<Link> {
    const CLEARLY_LONGER: f64 = 1.15;
    let mut lengths = vec![vec![f64::INFINITY; atoms]; atoms];
    let mut bonds = Vec::new();
    for ([a, b], length) in links {
        if lengths[a][b].is_infinite() {
            (lengths[a][b], lengths[b][a]) = (length, length);
            bonds.push(([a, b], length));
        }
    }
    bonds.retain(|&([a, b], length)| {
        (0..atoms).all(|c| length <= CLEARLY_LONGER * lengths[a][c].max(lengths[b][c]))
    });
    bonds
}
