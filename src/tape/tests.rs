use approx::assert_relative_eq;
use proptest::prelude::*;

use super::*;
use crate::error::{Place, Result};
use crate::simd::{InstructionSet, Isa, LANES, Row};
use crate::testing::seeded;

fn parse<'t>(tape: &'t Tape, text: &str) -> Result<Expr<'t>> {
    let mut scope = Scope::new(tape);
    for (index, name) in [(0, "x"), (1, "y"), (0, "z[1]"), (1, "z[2]"), (1, "<b>")] {
        scope.bind(name, tape.input(index));
    }
    scope.parse("f", text)
}

/// Formulas in `x` and `y` that are smooth and of moderate size.
fn smooth() -> impl Strategy<Value = String> {
    let leaf = prop::sample::select(&["x", "y", "x", "y", "0", "1", "-1", "0.7", "2"][..]);
    let forms = [
        "(A + B)",
        "(A - B)",
        "(A * B)",
        "(-A)",
        "(A / (2 + B^2))",
        "sin(A)",
        "cos(A)",
        "atan(A)",
        "tanh(A)",
        "exp(-A^2)",
        "log(1 + A^2)",
        "sqrt(1 + A^2)",
        "(2 + sin(A))^cos(B)",
        "(1 + A^2)^-1.5",
        "atan2(A, 1 + B^2)",
        "asin(sin(A)/2)",
        "(A*B - A)",
    ];
    leaf.prop_map(String::from).prop_recursive(4, 24, 2, move |inner| {
        (prop::sample::select(forms.to_vec()), inner.clone(), inner).prop_map(|(form, a, b)| {
            form.replace('A', &format!("({a})")).replace('B', &format!("({b})"))
        })
    })
}

/// Formulas in `x` and `y` that may have jumps, kinks, poles and ends of their domain.
fn rough() -> impl Strategy<Value = String> {
    let forms = [
        "(A + B)",
        "(A * B)",
        "(A / B)",
        "abs(A)",
        "sign(A)",
        "max(A, B)",
        "min(0, A)",
        "wrap(9*A)",
        "sqrt(A)",
        "log(A)",
        "A^B",
        "A^-3",
        "tan(A)",
        "sin(30*A)",
        "exp(-(A/0.01)^2)",
        "lgamma(A)",
    ];
    smooth().prop_recursive(3, 8, 2, move |inner| {
        (prop::sample::select(forms.to_vec()), inner.clone(), inner).prop_map(|(form, a, b)| {
            form.replace('A', &format!("({a})")).replace('B', &format!("({b})"))
        })
    })
}

/// A formula, its gradient, and the gradient of its derivative by `x`.
fn with_derivatives(text: &str) -> Function {
    let tape = Tape::new();
    let value = parse(&tape, text).unwrap();
    let slopes = tape.gradient(value, &tape.inputs(0..2));
    let bends = tape.gradient(slopes[0], &tape.inputs(0..2));
    Function::new(&tape, &[vec![value], slopes, bends].concat())
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn bounds_enclose_values_and_derivatives(
        text in rough(),
        corner in [-2.0..2.0, -2.0..2.0],
        exponents in [-9.0..1.0, -9.0..1.0],
        shares in prop::collection::vec([0.0..1.0, 0.0..1.0], 12),
    ) {
        let function = with_derivatives(&text);
        let point = |share: [f64; 2]| [0, 1].map(|i| corner[i] + share[i] * f64::exp(exponents[i]));
        let inputs = [0, 1].map(|i| Interval::of([corner[i], point([1.0; 2])[i]]));
        let bounds = function.bounds(&inputs);
        for share in shares.into_iter().chain([[0.0, 0.0], [0.0, 1.0], [1.0, 1.0]]) {
            for (value, bounds) in function.evaluate(&point(share)).into_iter().zip(&bounds) {
                // The library's functions are monotone only to within their last bit.
                let is_enclosed = bounds.distance(value) <= 1e-12 * (1.0 + value.abs());
                prop_assert!(is_enclosed || !value.is_finite(), "{value} is outside {bounds:?}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn bounds_of_a_smooth_formula_shrink_with_the_box(text in smooth(), x in -1.0..1.0, y in -1.0..1.0) {
        let bounds = with_derivatives(&text).bounds(&[x, y].map(|x| Interval::of([x, x + 1e-9])));
        prop_assert!(bounds.iter().all(|own| !own.is_empty() && own.width() < 1e-4), "{bounds:?}");
    }

    #[test]
    fn three_orders_of_derivatives_match_differences(text in smooth(), x in -1.0..1.0, y in -1.0..1.0) {
        let tape = Tape::new();
        let mut value = parse(&tape, &text).unwrap();
        for axis in [0, 1, 0] {
            let slope = tape.gradient(value, &tape.inputs(0..2))[axis];
            let at = |shift: f64| {
                let mut point = [x, y];
                point[axis] += shift;
                Function::new(&tape, &[value, slope]).evaluate(&point)
            };
            let difference = (at(1e-5)[0] - at(-1e-5)[0]) / 2e-5;
            assert_relative_eq!(at(0.0)[1], difference, epsilon = 1e-6, max_relative = 1e-5);
            value = slope;
        }
    }

    #[test]
    fn programs_match_the_tape_even_when_they_overwrite_their_inputs(a in smooth(), b in smooth()) {
        let tape = Tape::new();
        let [a, b] = [a, b].map(|text| parse(&tape, &text).unwrap());
        let slope = tape.gradient(a * b.frozen().abs(), &tape.inputs(0..2));
        let values = [a, b, slope[0], slope[1], a.frozen(), tape.input(0), a.max(b)];
        let mut layout = Layout::default();
        let span = layout.span(values.len());
        let program = layout.compile(&tape, &[(span, &values)]);
        let inputs = [Row::from_fn(|i| 0.13 * i as f64 - 1.0), Row::from_fn(|i| (i as f64).cos())];
        let [portable, fast] = [Isa::at_most(InstructionSet::Portable), Isa::detect()].map(|isa| {
            let mut file = layout.registers();
            file[..2].copy_from_slice(&inputs);
            program.run(isa, &mut file);
            file[span.range()].to_vec()
        });
        prop_assert_eq!(&portable, &fast);
        for lane in 0..LANES {
            let expected = Function::new(&tape, &values).evaluate(&inputs.map(|row| row.0[lane]));
            for (row, expected) in fast.iter().zip(expected) {
                assert_relative_eq!(row.0[lane], expected, epsilon = 1e-12, max_relative = 1e-11);
            }
        }
    }

    #[test]
    fn any_text_parses_or_is_refused_at_a_character(text in "[xyzsum0-9e.,+*/^()\\[\\]`<b>é −-]{0,24}") {
        if let Err(error) = parse(&Tape::new(), &text) {
            let Place::Formula { offset, .. } = error.place() else { panic!("{error}") };
            prop_assert!(text.is_char_boundary(*offset));
        }
    }
}

#[test]
fn formulas_mean_what_they_say() {
    let (x, y) = (-0.6f64, 1.7f64);
    for (text, expected) in [
        ("-x^2", -(x * x)),
        ("x**3 - 2^-y", x.powi(3) - 2f64.powf(-y)),
        ("2^3^2", 512.0),
        ("x/y/2 - 1 - y", x / y / 2.0 - 1.0 - y),
        ("1.5e-1*e − pi×.5", 0.15 * 1f64.exp() - std::f64::consts::FRAC_PI_2),
        ("sum(i, 1, 2, i*z[3 - i])", y + 2.0 * x),
        ("-<b> + `x`", x - y),
        ("atan2(y, x) + 2*atan2(x, -y)", y.atan2(x) + 2.0 * x.atan2(-y)),
        ("acos(x) + tan(x)*sinh(y)/cosh(x)", x.acos() + x.tan() * y.sinh() / x.cosh()),
        ("min(x, y) + 2*max(x, y) + abs(x)*sign(x) + tanh(900*y)", 2.0 * (x + y) + 1.0),
        ("log10(y) + 2*log2(y) + pow(y, 2.5)", y.log10() + 2.0 * y.log2() + y.powf(2.5)),
    ] {
        let tape = Tape::new();
        let value = Function::new(&tape, &[parse(&tape, text).unwrap()]).evaluate(&[x, y])[0];
        assert_relative_eq!(value, expected, max_relative = 1e-14);
    }
}

#[test]
fn bad_formulas_name_the_column_and_the_cure() {
    let deep = "(".repeat(5000);
    for (text, column, words) in [
        ("2x", 2, "2*x"),
        ("x + ", 5, "value is missing"),
        ("(x + 1", 7, "add the `)`"),
        ("x)", 2, "remove"),
        ("1 + sine(x)", 5, "`sin`"),
        ("x(1 - y)", 1, "x*("),
        ("x*alpha", 3, "model.parameters"),
        ("0,5*x", 2, "point"),
        ("x $ y", 3, "no meaning"),
        ("max(x)", 1, "takes 2"),
        ("1e999", 1, "finite"),
        ("z[x]", 3, "whole number"),
        ("sum(i, 1, 1e12, 0)", 17, "operations"),
        (&deep, 101, "deeper"),
    ] {
        let error = parse(&Tape::new(), text).unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("f, column {column}:")) && error.contains(words),
            "{error}"
        );
    }
}

/// Long programs hold more values than registers and slots do, and have several runs.
#[test]
fn every_instruction_set_gives_the_same_bits_on_random_programs() {
    use rand::Rng;
    const SPECIAL: [f64; 6] = [0.0, -0.0, f64::NAN, f64::INFINITY, 1e-310, -1.0];
    for (seed, size) in (0..60).map(|seed| (seed, [3, 20, 200, 6000][seed as usize % 4])) {
        let (tape, rng) =
            (&Tape::new(), &mut crate::simd::stream(seed, crate::simd::Purpose::Pilot, 0));
        let (mut values, kinds) = (tape.inputs(0..8), if seed % 3 == 0 { 13 } else { 12 });
        for _ in 0..size {
            let [a, b, c] = [(); 3].map(|()| match rng.random_range(0..6) {
                0 => tape.constant(rng.random_range(-2.0..2.0)),
                1 | 2 => values[values.len() - rng.random_range(1..4)],
                _ => values[rng.random_range(0..values.len())],
            });
            let value = match rng.random_range(0..kinds) {
                0 => a + b,
                1 => a - b,
                2 => a * b,
                3 => a / (1.0 + b * b),
                4 => a * b + c,
                5 => a * b - c,
                6 => c - a * b,
                7 => a * b + a,
                8 => -a,
                9 => a.abs().sqrt(),
                10 => a.select(b, c),
                11 => a.is_within(0.7) - b,
                _ => a.sin(),
            };
            values.push(value / (0.5 + value.abs()).max(tape.constant(1.0)));
        }
        let outputs: Vec<_> = values.iter().rev().step_by(3).copied().collect();
        let mut layout = Layout::default();
        let span = Span { len: outputs.len(), ..layout.span(outputs.len().max(8)) };
        let (program, mut file) = (layout.compile(tape, &[(span, &outputs)]), layout.registers());
        for row in &mut file[..8] {
            row.0 = std::array::from_fn(|lane| match lane {
                ..3 => SPECIAL[rng.random_range(0..SPECIAL.len())],
                _ => rng.random_range(-2.0..2.0),
            });
        }
        let [portable, fastest] =
            [Isa::at_most(InstructionSet::Portable), Isa::detect()].map(|isa| {
                let mut file = file.clone();
                program.run(isa, &mut file);
                let numbers = crate::simd::flat(&file[span.range()]).iter();
                numbers.map(|x| (!x.is_nan()).then(|| x.to_bits())).collect::<Vec<_>>()
            });
        assert!(
            portable == fastest && 2 * portable.iter().flatten().count() > portable.len(),
            "seed {seed}"
        );
    }
}

#[test]
fn every_switch_is_found_however_close_to_another() {
    let switches = |text: &str, most| {
        let tape = Tape::new();
        let course =
            Course::of(&Function::new(&tape, &[parse(&tape, text).unwrap()]), 0, &[]).unwrap();
        let found = course.switches([0.1, 7.0], &[], most)?;
        Some(found.iter().map(|switch| switch.at).collect::<Vec<_>>())
    };
    let pi = std::f64::consts::PI;
    for (text, expected) in [
        ("sign(x - 3) - sign(x - 3.000000001)", &[3.0, 3.000000001][..]),
        ("sign((x - 1)*(1.00001 - x))", &[1.0, 1.00001]),
        ("max(0, sin(x))", &[pi, 2.0 * pi]),
        ("sign(wrap(x) - 3)", &[3.0, pi]),
        ("1/(x - 2)", &[2.0]),
        ("abs(x*x - 2*x + 1.001)", &[]),
    ] {
        assert_relative_eq!(switches(text, 9).unwrap()[..], expected, max_relative = 1e-13);
    }
    assert_eq!(switches("sign(sin(100*x))", 9), None);
}
