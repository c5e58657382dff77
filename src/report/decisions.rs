//! The section that says what the solver chose, and why.

use super::Page;
use crate::{Decision, Method};

pub(crate) fn decisions(page: &mut Page, method: Method, decisions: &[Decision]) {
    let explanation = match method {
        Method::Exact => {
            "the proposal is the conditioned chain itself, so all paths have the same weight"
        }
        Method::Learned => "a neural network steers the paths toward the conditions",
        Method::Guided => {
            "paths follow guides, which are Gaussian approximations about the likeliest paths"
        }
        Method::Filter => {
            "particles follow a Gaussian guide or the plain process, and are resampled on the way"
        }
        Method::Splitting => {
            "unsteered particles are cloned or dropped by their learned chance of meeting the regions"
        }
        Method::Plain => "paths follow the plain process",
    };
    page.section("What was chosen, and why").text(&format!(
        "The method is `{method}`: {explanation}. Below, a route is one way of meeting the conditions, and a guide \
         is a Gaussian approximation about one. The gap is the KL divergence from the proposal to the conditioned \
         process, and an island is a group of particles that yields one path."
    ));
    let row = |(number, decision): (usize, &Decision)| {
        (format!("{number}. {}", decision.action()), decision.reason().to_owned())
    };
    page.table(&(1..).zip(decisions).map(row).collect::<Vec<_>>());
}
