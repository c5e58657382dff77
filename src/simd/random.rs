//! One random stream for each path.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Emulated, Fma, Isa, LANES, Row, math};

/// What random numbers are for. No two purposes share a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Initial weights.
    Weights,
    /// The paths of one training iteration.
    Training(u64),
    /// Paths that measure a problem's scales, or a sampler's quality.
    Pilot,
    /// The paths given to the user.
    Sampling,
    /// Resampling and Metropolis moves.
    Correction(u64),
    /// The starting paths of the search for routes.
    Search,
    /// Resampling within the islands of the paths given to the user.
    Resampling,
    /// What selects the paths of a series, in one round.
    Likelihood(u64),
    /// The examples of one step of a regression.
    Regression(u64),
}

/// The increment of SplitMix64.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The output function of SplitMix64, a bijection.
fn mix(z: u64) -> u64 {
    let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ z >> 31
}

/// The xoshiro256++ state of one path: four SplitMix64 outputs from a hash of its key.
fn state(seed: u64, purpose: Purpose, path: u64) -> [u64; 4] {
    let (kind, round) = match purpose {
        Purpose::Weights => (0, 0),
        Purpose::Training(iteration) => (1, iteration),
        Purpose::Pilot => (2, 0),
        Purpose::Sampling => (3, 0),
        Purpose::Correction(round) => (4, round),
        Purpose::Search => (5, 0),
        Purpose::Resampling => (6, 0),
        Purpose::Likelihood(epoch) => (7, epoch),
        Purpose::Regression(step) => (8, step),
    };
    let key = [seed, kind, round, path]
        .iter()
        .fold(0, |key: u64, &part| mix(key.wrapping_add(GOLDEN) ^ part));
    [1, 2, 3, 4].map(|i| mix(key.wrapping_add(GOLDEN.wrapping_mul(i))))
}

/// The scalar generator of one path.
pub(crate) fn stream(seed: u64, purpose: Purpose, path: u64) -> Xoshiro256PlusPlus {
    let words = state(seed, purpose, path);
    Xoshiro256PlusPlus::from_seed(std::array::from_fn(|i| words[i / 8].to_le_bytes()[i % 8]))
}

/// The generator of one path's discrete choices, which is independent of its normal draws.
pub(crate) fn choices(seed: u64, purpose: Purpose, path: u64) -> Xoshiro256PlusPlus {
    stream(mix(seed ^ GOLDEN), purpose, path)
}

/// The generator by which the island of one path is resampled, which is independent of its
/// particles' streams.
pub(crate) fn resampling(seed: u64, purpose: Purpose, path: u64) -> Xoshiro256PlusPlus {
    match purpose {
        // Stored models must go on giving the same paths.
        Purpose::Sampling => stream(seed, Purpose::Resampling, path),
        _ => stream(mix(seed ^ !GOLDEN), purpose, path),
    }
}

/// The generators of a tile's paths, word by lane.
#[derive(Clone)]
pub(crate) struct Streams(pub [[u64; LANES]; 4]);

impl Streams {
    /// The streams of paths `first`, `first + 1`, ….
    pub fn new(seed: u64, purpose: Purpose, first: u64) -> Self {
        Streams::of(seed, purpose, std::array::from_fn(|lane| first.wrapping_add(lane as u64)))
    }

    /// The streams of any `paths`.
    pub fn of(seed: u64, purpose: Purpose, paths: [u64; LANES]) -> Self {
        let states = paths.map(|path| state(seed, purpose, path));
        Streams(std::array::from_fn(|word| states.map(|state| state[word])))
    }

    /// The next number of each stream, in (0, 1].
    #[inline(always)]
    pub(super) fn uniform(&mut self) -> Row<f64> {
        let [a, b, c, d] = &mut self.0;
        let mut row = Row::ZERO;
        for lane in 0..LANES {
            let bits = a[lane].wrapping_add(d[lane]).rotate_left(23).wrapping_add(a[lane]);
            let carry = b[lane] << 17;
            c[lane] ^= a[lane];
            d[lane] ^= b[lane];
            b[lane] ^= c[lane];
            a[lane] ^= d[lane];
            c[lane] ^= carry;
            d[lane] = d[lane].rotate_left(45);
            row.0[lane] = 2.0 - f64::from_bits(1f64.to_bits() | bits >> 12);
        }
        row
    }

    /// Fills `out` with standard normal draws by Box–Muller: the cosine, then the sine, of each
    /// pair. An odd last row drops its sine.
    pub fn normals(&mut self, isa: Isa, out: &mut [Row<f64>]) {
        isa.run_fused(
            #[inline(always)]
            |fma| {
                for pair in out.chunks_mut(2) {
                    let (mut first, mut second) = (self.uniform(), self.uniform());
                    if fma == Fma::Emulated {
                        (Emulated(first), Emulated(second)) =
                            math::normals(Emulated(first), Emulated(second));
                    } else {
                        for lane in 0..LANES {
                            (first.0[lane], second.0[lane]) =
                                math::normals(first.0[lane], second.0[lane]);
                        }
                    }
                    pair[0] = first;
                    if let Some(last) = pair.get_mut(1) {
                        *last = second;
                    }
                }
            },
        );
    }
}
