//! Each of the stand-in's checks refuses a kernel that earns it.

use crate::count::Count;
use crate::decode;
use crate::machine::{self, Launch};
use crate::memory::Memory;

const THREADS: usize = 4;
const ONE_BLOCK: Launch = Launch { grid: [1; 3], block: [THREADS as u32, 1, 1], shared_bytes: 32 };

/// Runs `body` with the thread's number in `%t`, the addresses of its own eight bytes of global
/// and shared memory in `%g` and `%s`, and `%first` true in thread 0.
fn counted(launch: Launch, body: &str) -> Result<(Vec<u64>, Count), String> {
    let kernels = decode::module(&format!(
        ".extern .shared .align 8 .b8 pool[];
         .visible .entry test(.param .u64 out) {{
             mov.u32 %t, %tid.x; setp.eq.u32 %first, %t, 0; mul.wide.u32 %at, %t, 8;
             ld.param.u64 %g, [out]; add.s64 %g, %g, %at; add.s64 %s, pool, %at;
             {body}
         }}"
    ))?;
    launch.check(&kernels[0])?;
    let mut memory = Memory::new();
    let mut bytes = [0; 8 * THREADS];
    let out = memory.allocate(bytes.len());
    memory.upload(out, &bytes)?;
    let count = machine::run(&kernels[0], launch, &out.to_le_bytes(), &mut memory)?;
    memory.download(out, &mut bytes)?;
    Ok((bytes.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word)).collect(), count))
}

fn run(launch: Launch, body: &str) -> Result<Vec<u64>, String> {
    counted(launch, body).map(|(numbers, _)| numbers)
}

fn assert_refused(launch: Launch, body: &str, reason: &str) {
    let fault = run(launch, body).expect_err(body);
    assert!(fault.contains(reason), "{body}: {fault}");
}

#[test]
fn threads_exchange_values_across_a_barrier_after_loops_of_different_lengths() {
    let body = "mov.u64 %sum, 0;
        again: cvt.u64.u32 %wide, %t; add.s64 %sum, %sum, %wide;
        sub.s32 %t, %t, 1; setp.gt.s32 %more, %t, 0; @%more bra again;
        st.shared.u64 [%s], %sum; bar.sync 0;
        xor.b64 %s, %s, 8; ld.shared.u64 %sum, [%s]; st.global.u64 [%g], %sum;";
    assert_eq!(run(ONE_BLOCK, body), Ok(vec![1, 0, 6, 3]));
}

#[test]
fn a_warp_pays_for_both_branches_and_a_barrier_for_the_slowest_warp() {
    let launch = Launch { grid: [3, 1, 1], block: [64, 1, 1], ..ONE_BLOCK };
    let body = "@%first bra one; mov.u32 %x, 1; bra joined; one: mov.u32 %x, 2; mov.u32 %x, 3;
        joined: bar.sync 0;
        setp.lt.u32 %low, %t, 32; @%low bra end; mov.u32 %x, 4; end: ret;";
    // All threads run eleven. Beside those each has two, but the first warp has four, and the
    // second has one more after the barrier.
    let expected = Count { thread: 14, critical: 16, issued: 3 * (15 + 14) };
    assert_eq!(counted(launch, body).unwrap().1, expected);
}

#[test]
fn faulty_kernels_are_refused() {
    for (body, reason) in [
        ("st.global.u64 [%g+8], 1;", "out of bounds"),
        ("ld.global.u64 %x, [%g+-8];", "out of bounds"),
        ("st.shared.u64 [%s+8], 1;", "out of bounds"),
        ("st.global.u64 [%s], 1;", "out of bounds"),
        ("ld.global.u64 %x, [%g+4];", "misaligned"),
        ("ld.global.v2.u64 {%x, %y}, [%g];", "misaligned"),
        ("ld.global.v4.u64 {%x, %y, %z, %w}, [%g];", "unknown instruction"),
        ("ld.shared.u64 %x, [%s];", "unwritten"),
        ("st.shared.u32 [pool], %t;", "race: write"),
        ("st.shared.u32 [%s], %t; ld.shared.u32 %x, [pool];", "race: read"),
        ("st.u32 [%s], %t; bar.sync 0; ld.u32 %x, [pool+24]; st.u32 [%s], %x;", "race: write"),
        ("@%first bra end; bar.sync 0; end: ret;", "never reach"),
        ("@%first bra other; bar.sync 0; ret; other: bar.sync 0;", "different barriers"),
        ("add.f32 %x, %t, %t;", "unknown instruction"),
        ("ex2.approx.f32 %x, %t;", "unknown instruction"),
    ] {
        assert_refused(ONE_BLOCK, body, reason);
    }
}

#[test]
fn a_barrier_does_not_order_blocks() {
    let two_blocks = Launch { grid: [2, 1, 1], ..ONE_BLOCK };
    let second_writes = "ld.global.u64 %x, [%g]; bar.sync 0;
        setp.eq.u32 %skip, %ctaid.x, 0; @%skip bra end; st.global.u64 [%g], 1; end: ret;";
    assert_refused(two_blocks, second_writes, "race: write");
}

#[test]
fn launches_pass_at_the_limits_and_fail_beyond_them() {
    let block = |block| Launch { block, ..ONE_BLOCK };
    let grid = |grid| Launch { grid, ..ONE_BLOCK };
    let shared = |shared_bytes| Launch { shared_bytes, ..ONE_BLOCK };
    for (at, beyond) in [
        (block([1024, 1, 1]), block([1025, 1, 1])),
        (block([32, 32, 1]), block([32, 32, 2])),
        (block([1, 1, 64]), block([1, 1, 65])),
        (grid([1, 65_535, 1]), grid([1, 65_536, 1])),
        (grid([1, 1, 1]), grid([0, 1, 1])),
        (shared(49_152), shared(49_153)),
    ] {
        assert_eq!(run(at, "ret;"), Ok(vec![0; THREADS]));
        assert_refused(beyond, "ret;", "exceeds the limits");
    }
}

#[test]
fn arithmetic_follows_the_isa_at_its_edges() {
    for (body, expected) in [
        ("shl.b64 %x, 1, 64;", 0),
        ("shr.s64 %x, -8, 70;", u64::MAX),
        ("mul.wide.s32 %x, -2, 3;", -6_i64 as u64),
        ("mul.hi.u64 %x, -1, 16;", 15),
        ("cvt.u64.u32 %x, -1;", u32::MAX.into()),
        ("setp.ne.f32 %p, 0f7FC00000, 0f00000000; selp.b64 %x, 1, 2, %p;", 2),
        ("setp.geu.f32 %p, 0f7FC00000, 0f00000000; selp.b64 %x, 1, 2, %p;", 1),
        // (1 + 2^-52)^2 - (1 + 2^-51) is 2^-104 only if rounded once.
        (
            "fma.rn.f64 %x, 0d3FF0000000000001, 0d3FF0000000000001, 0dBFF0000000000002;",
            (1023 - 104) << 52,
        ),
    ] {
        let body = format!("{body} st.global.u64 [%g], %x;");
        assert_eq!(run(ONE_BLOCK, &body), Ok(vec![expected; THREADS]), "{body}");
    }
}
