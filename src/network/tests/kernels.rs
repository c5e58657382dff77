use approx::assert_relative_eq;
use proptest::prelude::*;
use rand::Rng;

use crate::network::*;
use crate::simd::{InstructionSet, Isa, LANES, Purpose, Real, Row, flat_mut, stream};
use crate::tape::{Function, Tape, dot};
use crate::testing::seeded;

struct Case {
    shape: Shape,
    parameters: Vec<f64>,
    knot: usize,
    input: Vec<Row<f64>>,
    cotangent: Vec<Row<f64>>,
}

/// Each lane's output and pullback, then the gradient of the parameters.
fn by_kernels<T: Real>(case: &Case, isa: Isa) -> Vec<f64> {
    let (mut state_net, mut time_net) =
        (StateNet::<T>::new(isa, &case.shape), TimeNet::new(isa, &case.shape));
    state_net.load(&case.parameters);
    time_net.load(&case.parameters);
    let (signals, scratch) = (time_net.signals(case.knot), &mut state_net.scratch());
    let mut frame = vec![Row::ZERO; state_net.frame_rows()];
    let (mut output, mut pulled) = (case.cotangent.clone(), case.cotangent.clone());
    state_net.forward(signals, &case.input, &mut frame, scratch);
    state_net.output(&frame, &mut output);
    state_net.pullback(signals, &frame, &mut pulled, scratch);
    let mut sums = state_net.gradient(&case.shape);
    state_net.accumulate(case.knot, &frame, &case.cotangent, &mut sums, scratch);
    let mut gradient = vec![0.0; case.parameters.len()];
    state_net.collect(&sums, &mut gradient);
    time_net.collect([&sums].into_iter(), &mut gradient);
    output.extend(pulled);
    (0..LANES).flat_map(|lane| output.iter().map(move |row| row.0[lane])).chain(gradient).collect()
}

fn by_tape(case: &Case) -> Vec<f64> {
    let (tape, shape) = (&Tape::new(), &case.shape);
    let all = tape.inputs(0..shape.parameters + shape.inputs() + shape.dim);
    let (parameters, rest) = all.split_at(shape.parameters);
    let (input, cotangent) = rest.split_at(shape.inputs());
    let features = tape.constants(&shape.features(case.knot));
    let output = Oracle { tape, shape, parameters }.output(&features, input);
    let slopes =
        tape.gradient(dot(tape, &output, cotangent), &[&input[..shape.dim], parameters].concat());
    let function = Function::new(tape, &[output, slopes].concat());
    let (mut lanes, mut gradient) = (Vec::new(), vec![0.0; shape.parameters]);
    for lane in 0..LANES {
        let own = case.input.iter().chain(&case.cotangent).map(|row| row.0[lane]);
        let values =
            function.evaluate(&case.parameters.iter().copied().chain(own).collect::<Vec<_>>());
        lanes.extend(&values[..2 * shape.dim]);
        gradient.iter_mut().zip(&values[2 * shape.dim..]).for_each(|(sum, term)| *sum += term);
    }
    [lanes, gradient].concat()
}

fn cases() -> impl Strategy<Value = (usize, Eta, Vec<usize>, Vec<usize>, usize, u64)> {
    let dim = prop_oneof![4 => 1..4usize, 1 => 15..19usize];
    let eta = prop::sample::select(&[Eta::Gradient, Eta::General][..]);
    let widths = |depths| prop::collection::vec(1..36usize, depths);
    (dim, eta, widths(1..4), widths(0..3), 1..150usize, any::<u64>())
}

fn build(
    (dim, eta, hidden, time, steps, seed): (usize, Eta, Vec<usize>, Vec<usize>, usize, u64),
) -> Case {
    let shape = Shape::new(dim, eta, &hidden, &time, steps);
    let mut rng = stream(seed, Purpose::Pilot, 0);
    let parameters = shape.initial(seed).iter().map(|p| p + rng.random_range(-0.2..0.2)).collect();
    let [input, cotangent] = [dim, dim].map(|count| {
        let mut rows = vec![Row::ZERO; count];
        flat_mut(&mut rows).fill_with(|| rng.random_range(-1.5..1.5));
        rows
    });
    Case { knot: rng.random_range(0..steps), shape, parameters, input, cotangent }
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn kernels_match_the_tape_with_the_same_bits_on_every_set(case in cases()) {
        let (case, portable) = (build(case), Isa::at_most(InstructionSet::Portable));
        let (double, single) = (by_kernels::<f64>(&case, Isa::detect()), by_kernels::<f32>(&case, Isa::detect()));
        prop_assert_eq!(&double, &by_kernels::<f64>(&case, portable));
        prop_assert_eq!(&single, &by_kernels::<f32>(&case, portable));
        let expected = by_tape(&case);
        assert_relative_eq!(double[..], expected[..], epsilon = 1e-11, max_relative = 1e-11);
        assert_relative_eq!(single[..], expected[..], epsilon = 2e-4, max_relative = 2e-4);
    }

    #[test]
    fn kernels_match_finite_differences(case in cases()) {
        let mut case = build(case);
        let (dim, count) = (case.shape.dim, case.shape.parameters);
        let exact = by_kernels::<f64>(&case, Isa::detect());
        let paired = |case: &Case| -> Vec<f64> {
            let values = by_kernels::<f64>(case, Isa::detect());
            let lane = |lane| (0..dim).map(|i| values[2 * dim * lane + i] * case.cotangent[i].0[lane]).sum();
            (0..LANES).map(lane).collect()
        };
        let direction: Vec<f64> = (0..count).map(|i| (i as f64).sin()).collect();
        let mut moved = |weights: f64, input: f64| {
            case.parameters.iter_mut().zip(&direction).for_each(|(p, d)| *p += weights * d);
            case.input[0].0[0] += input;
            paired(&case)
        };
        let (up, down) = (moved(0.0, 1e-6)[0], moved(0.0, -2e-6)[0]);
        assert_relative_eq!((up - down) / 2e-6, exact[dim], epsilon = 1e-6, max_relative = 1e-6);
        let (up, down) = (moved(1e-6, 1e-6).iter().sum::<f64>(), moved(-2e-6, 0.0).iter().sum::<f64>());
        let along: f64 = exact[2 * dim * LANES..].iter().zip(&direction).map(|(g, d)| g * d).sum();
        assert_relative_eq!((up - down) / 2e-6, along, epsilon = 1e-5, max_relative = 1e-5);
    }
}

/// One step of a tiny rate leaves Adam's first moment as a tenth of the gradient.
#[test]
fn a_value_net_has_the_value_of_the_gradient_head_and_its_derivatives() {
    let mut case = build((3, Eta::Gradient, vec![20, 7], vec![5], 9, 1));
    let (shape, last) = (&case.shape, case.shape.time.last().unwrap());
    let slopes = shape.signals() - shape.dim;
    case.parameters[last.weights.clone()][slopes * last.inputs..].fill(0.0);
    case.parameters[last.bias.clone()][slopes..].fill(0.0);
    let inputs: Vec<f32> =
        (0..LANES).flat_map(|lane| case.input.iter().map(move |row| row.0[lane] as f32)).collect();
    let mut net = ValueNet::new(Isa::detect(), shape, case.parameters.clone());
    let values = net.values(case.knot, &inputs);
    let examples = |_| Examples {
        knot: case.knot,
        lanes: std::array::from_fn(|lane| (&inputs[3 * lane..][..3], 1.0)),
    };
    net.descend(
        Update { optimiser: Optimiser::Adam, rate: 1e-9, clip: f64::MAX },
        (5, examples),
        |miss| -miss,
    );

    let tape = &Tape::new();
    let (parameters, features) =
        (&tape.inputs(0..shape.parameters), tape.constants(&shape.features(case.knot)));
    let value = |input: &[f32]| {
        let input: Vec<_> = input.iter().map(|&x| tape.constant(x.into())).collect();
        Oracle { tape, shape, parameters }.value(&features, &input)
    };
    let wanted: Vec<_> = inputs.chunks(3).map(value).collect();
    let loss = crate::tape::sum(tape, wanted.iter().map(|&own| (own - 1.0).powi(2) / 32.0));
    let wanted = Function::new(tape, &[wanted, tape.gradient(loss, parameters)].concat())
        .evaluate(&case.parameters);
    let found = values
        .iter()
        .map(|&own| f64::from(own))
        .chain(net.state().first.iter().map(|own| 10.0 * own));
    for (index, (found, wanted)) in found.zip(wanted).enumerate() {
        let is_slope = index >= LANES && case.parameters[index - LANES] == 0.0;
        assert_relative_eq!(found, if is_slope { 0.0 } else { wanted }, epsilon = 1e-5);
    }
}
