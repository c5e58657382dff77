//! The policy on made-up facts. Nothing here simulates.

use crate::particles::Islands;
use crate::plan::Method;
use crate::problem::Narrow;
use crate::sample::Effort;
use crate::solver::action::Action;
use crate::solver::facts::*;
use crate::solver::policy::next;
use crate::solver::{Size, TUNING, refinement, resize};
use crate::weights::Bias;

/// A pinned chain of 200 given steps, after a search that found one route.
fn searched() -> Facts {
    let brief = Brief {
        tolerance: 0.02,
        steps: 200,
        order: 1.0,
        has_moves: true,
        may_search: true,
        size: 1.0,
        precision: 1.0,
        ..Brief::default()
    };
    Facts {
        brief,
        survey: Some(Survey { routes: 1, guides: 1, ..Survey::default() }),
        ..Facts::default()
    }
}

/// The same after rounds of training that ended with these `gaps`.
fn trained(gaps: &[f64]) -> Facts {
    let rounds = gaps.iter().map(|&gap| Round { gap, score: -gap }).collect();
    let iterations = (TUNING.first_round << gaps.len()) / 2 * usize::from(!gaps.is_empty());
    let training = Training {
        coarseness: 1.0,
        iteration_work: 5e5,
        particle_work: 2e4,
        iterations,
        rounds,
        ..Training::default()
    };
    Facts {
        method: Some(Method::Learned),
        training,
        ledger: Ledger { training: 5e5 * iterations as f64, bias: 0.0 },
        ..searched()
    }
}

fn averaged(particles: usize, variance: f64) -> IslandTrial {
    IslandTrial {
        islands: Islands { particles, stretches: 1 },
        variance,
        score: 0.0,
        is_suspect: false,
    }
}

/// The same once the network is ready, with these `trials` and a negligible bias.
fn sized(trials: &[IslandTrial]) -> Facts {
    let mut facts = trained(&[0.1]);
    facts.training.has_ended = true;
    facts.proposal = Some(Proposal {
        method: Method::Learned,
        particle_work: 2e4,
        trials: trials.to_vec(),
        stretches: None,
    });
    with_bias(facts, 0.0, 0.001)
}

fn with_bias(facts: Facts, value: f64, standard_error: f64) -> Facts {
    let bias = Some(BiasSample {
        bias: Bias { value, standard_error },
        unresolved: 0.0,
        pairs: 512,
        particles: 1,
        pair_work: 6e4,
    });
    Facts { bias, ..facts }
}

fn changed(mut facts: Facts, change: impl FnOnce(&mut Facts)) -> Facts {
    change(&mut facts);
    facts
}

fn continuous(facts: Facts) -> Facts {
    changed(facts, |facts| facts.brief.most_steps = Some(4096))
}

fn sample(particles: usize, paths: usize) -> Action {
    Action::Sample(Effort { islands: Islands { particles, stretches: 1 }, paths })
}

/// Each row has the facts, the action that must follow, and words of its reason.
#[track_caller]
fn check(rows: impl IntoIterator<Item = (Facts, Action, &'static str)>) {
    for (row, (facts, action, words)) in rows.into_iter().enumerate() {
        let (found, reason) = next(&facts, &TUNING);
        assert!(found == action && reason.contains(words), "row {row}: {found:?}, {reason}");
    }
}

#[test]
fn the_method_follows_from_the_search() {
    let survey = |change: fn(&mut Survey)| {
        changed(searched(), |facts| facts.survey.iter_mut().for_each(change))
    };
    let readings = |count| changed(searched(), |facts| facts.brief.reading_times = count);
    let underdamped = |has_regions| Facts {
        brief: Brief {
            is_underdamped: true,
            has_regions,
            is_unconditioned: !has_regions,
            ..Brief::default()
        },
        ..Facts::default()
    };
    check([
        (Facts { survey: None, ..searched() }, Action::Search, "least action"),
        (searched(), Action::Use(Method::Learned), "1 route(s)"),
        (survey(|survey| survey.is_exact = true), Action::Use(Method::Exact), "same weight"),
        (readings(16), Action::Use(Method::Learned), "network"),
        (readings(17), Action::Use(Method::Learned), "network"),
        (readings(1000), Action::Use(Method::Filter), "1000 reading times"),
        (underdamped(true), Action::Use(Method::Splitting), "chaotic"),
        (underdamped(false), Action::Use(Method::Plain), "No condition"),
    ]);
}

#[test]
fn training_goes_on_while_a_round_saves_more_work_than_it_takes() {
    let coarse = |gaps| {
        changed(trained(gaps), |facts| {
            (facts.training.grid, facts.training.coarseness) = (TrainingGrid::Coarse, 2.0)
        })
    };
    let plain = |gaps| changed(trained(gaps), |facts| facts.training.lacks_sigmoids = true);
    let good_guides =
        |facts: &mut Facts| facts.survey.iter_mut().for_each(|survey| survey.gap = Some(0.01));
    check([
        (trained(&[]), Action::Train(125), "first round"),
        (trained(&[0.5]), Action::Train(250), "0.500 nats"),
        (trained(&[0.01]), Action::EndTraining, "worth only"),
        (trained(&[2.0, 1.0, 0.5]), Action::Train(1000), "50%"),
        (trained(&[0.5, 0.5, 0.5]), Action::EndTraining, "only 0%"),
        (
            changed(trained(&[2.0, 1.0, 0.5]), |facts| facts.ledger.training = 2e9),
            Action::EndTraining,
            "budget",
        ),
        (changed(trained(&[0.5]), good_guides), Action::EndTraining, "worth only"),
        (
            changed(trained(&[]), |facts| facts.brief.iterations = Some(7)),
            Action::Train(7),
            "ask for 7",
        ),
        (coarse(&[0.8]), Action::Train(250), "0.800"),
        (coarse(&[0.8, 0.8, 0.8]), Action::LeaveCoarseGrid, "stopped falling"),
        (plain(&[1.0]), Action::Train(250), "1.000"),
        (plain(&[2.5]), Action::AddSigmoids, "finer features"),
        (plain(&[500.0]), Action::Restart(Base::Route), "will not fall"),
    ]);
}

#[test]
fn a_network_that_fails_gives_way_to_the_guides() {
    let on_route = |facts| changed(facts, |facts| facts.training.base = Base::Route);
    let diverged = || changed(trained(&[]), |facts| facts.training.has_diverged = true);
    let along_readings =
        |facts: &mut Facts| (facts.brief.reading_times, facts.training.has_ended) = (20, true);
    check([
        (trained(&[500.0]), Action::Restart(Base::Route), "will not fall"),
        (on_route(trained(&[500.0])), Action::EndTraining, "will not fall"),
        (changed(trained(&[500.0]), along_readings), Action::Use(Method::Filter), "too large"),
        (diverged(), Action::Restart(Base::Route), "diverging"),
        (on_route(diverged()), Action::EndTraining, "diverging"),
        (
            changed(diverged(), |facts| facts.survey = Some(Survey::default())),
            Action::Fail,
            "diverging",
        ),
    ]);
}

#[test]
fn islands_grow_until_they_meet_the_goal_or_the_budget() {
    let try_islands =
        |particles, stretches, count| Action::TryIslands(Islands { particles, stretches }, count);
    let suspect = IslandTrial { is_suspect: true, ..averaged(2, 0.3) };
    let resampled = |score| IslandTrial {
        islands: Islands { particles: 16, stretches: 40 },
        score,
        ..averaged(16, 0.5)
    };
    let kept = |score| match next(
        &sized(&[averaged(1, 9.0), averaged(16, 0.6), resampled(score)]),
        &TUNING,
    )
    .0
    {
        Action::Sample(effort) => effort.islands.stretches,
        other => panic!("{other:?}"),
    };
    check([
        (sized(&[averaged(1, 0.7)]), sample(1, 4000), "0.013"),
        (sized(&[averaged(1, 3.0)]), try_islands(4, 1, 2000), "3.00"),
        (sized(&[averaged(1, 3.0), averaged(4, 0.75)]), sample(4, 4000), "0.75"),
        (sized(&[averaged(1, 3.0), averaged(4, 1.5)]), sample(8, 4000), "1.50"),
        (sized(&[averaged(1, 1.0), suspect]), try_islands(8, 1, 1000), "heavy tail"),
        (sized(&[averaged(1, 9.0), averaged(16, 5.0)]), try_islands(16, 40, 500), "Resampling"),
        (
            changed(sized(&[averaged(1, 30.0)]), |facts| facts.brief.may_search = false),
            sample(1, 4000),
            "30.00",
        ),
    ]);
    assert_eq!([kept(0.0), kept(0.2)], [1, 40]);
}

#[test]
fn along_readings_the_filter_competes_with_the_network() {
    let network = || {
        changed(sized(&[averaged(1, 3.0), averaged(4, 0.75)]), |facts| {
            (facts.brief.reading_times, facts.bias) = (5, None)
        })
    };
    let filter = |variance| {
        let trials = vec![averaged(1, 50.0), averaged(16, variance)];
        let proposal =
            Proposal { method: Method::Filter, particle_work: 2e4, trials, stretches: Some(1) };
        Facts {
            method: Some(Method::Filter),
            rival: network().proposal,
            proposal: Some(proposal),
            ..network()
        }
    };
    check([
        (
            changed(network(), |facts| {
                facts.proposal.iter_mut().for_each(|network| network.trials[1].variance = 1.5)
            }),
            Action::Use(Method::Filter),
            "may do better",
        ),
        (filter(0.5), Action::Revert(Method::Learned), "2.7 times"),
    ]);
    assert!(matches!(next(&filter(0.1), &TUNING).0, Action::MeasureBias(..)));
}

#[test]
fn the_grid_is_refined_only_for_a_bias_beyond_doubt() {
    let even = || continuous(sized(&[averaged(1, 0.1)]));
    check([
        (Facts { bias: None, ..even() }, Action::MeasureBias(Islands::NONE, 512), "half steps"),
        (with_bias(even(), 0.0, 0.01), Action::MeasureBias(Islands::NONE, 2560), "0.000 ± 0.010"),
        (with_bias(even(), 0.009, 0.001), sample(1, 4000), "goal of 0.015"),
        (with_bias(even(), 1.0, 0.001), Action::Refine(1600), "1.000"),
        (
            changed(with_bias(even(), 1.0, 0.001), |facts| facts.brief.most_steps = Some(210)),
            sample(1, 4000),
            "goal of 0.010",
        ),
        (with_bias(sized(&[averaged(1, 0.1)]), 1.0, 0.001), sample(1, 4000), "goal of 0.020"),
        (continuous(Facts { is_weightless: true, ..searched() }), Action::Refine(1600), "too long"),
        (Facts { is_weightless: true, ..searched() }, Action::Fail, "too long"),
    ]);
}

#[test]
fn sizes_and_steps_follow_their_laws() {
    let size = |particles, variance, most| resize(particles, variance, 0.5, most, &TUNING);
    assert_eq!(
        [size(10, 0.2, 99), size(10, 1.5, 99), size(10, 1.5, 20)],
        [10, 30, 20].map(Size::Settled)
    );
    assert_eq!([size(10, 3.0, 99), size(10, f64::INFINITY, 99)], [60, 80].map(Size::Tentative));
    assert_eq!([1.0, 2.0].map(|order| refinement(4.0, order, &TUNING)), [6.0, 6f64.sqrt()]);
}

#[test]
fn a_narrow_feature_refines_the_grid_if_that_can_resolve_it() {
    let unread = || {
        changed(continuous(sized(&[averaged(1, 0.1)])), |facts| {
            facts.brief.reading_work = Some(1e4)
        })
    };
    let found = |factor| Facts {
        narrowness: Narrowness::Found(Narrow { factor, place: "A wall".into() }),
        ..unread()
    };
    check([
        (unread(), Action::ReadFormulas(32), "pass over"),
        (changed(unread(), |facts| facts.brief.reading_work = Some(1e9)), sample(1, 4000), "goal"),
        (Facts { narrowness: Narrowness::Resolved, ..unread() }, sample(1, 4000), "goal"),
        (found(8.0), Action::Refine(1600), "A wall"),
        (with_bias(found(64.0), 1.0, 0.001), sample(1, 4000), "goal"),
    ]);
}

#[test]
fn the_grid_and_the_paths_grow_for_a_mean() {
    let with_mean = |value, standard_error, variance, is_local| {
        let mean = MeanSample {
            name: "loss".into(),
            bias: Bias { value, standard_error },
            variance,
            is_local,
        };
        let mut facts = Facts { means: vec![mean], ..continuous(sized(&[averaged(1, 0.0)])) };
        facts.brief.path_length = 1024;
        facts
    };
    check([
        (with_mean(0.0, 0.0, 1.0, false), sample(1, 4000), "goal"),
        (
            with_mean(0.0, 0.0, 4.0, false),
            sample(1, 14_142),
            "`loss` has a relative variance of 4.00",
        ),
        (with_mean(0.0, 0.0, f64::INFINITY, false), sample(1, 32_768), "the limits allow no more"),
        (with_mean(0.0, 0.01, 1.0, false), Action::MeasureBias(Islands::NONE, 2560), "`loss`"),
        (with_mean(1.0, 0.001, 1.0, false), Action::Refine(1600), "`loss`"),
        (with_mean(1.0, 0.001, 1.0, true), Action::Concentrate(1600, 0), "`loss`"),
    ]);
}
