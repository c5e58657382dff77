//! `driftbridge verify`.

use std::path::PathBuf;

use serde_json::{Value, json};

use super::flags::{CommonArgs, HardwareArgs};
use super::output::{print, visible};
use super::progress::watcher;
use crate::error::Result;
use crate::job::{Replay, Verification, Verified, Verify};
use crate::sample::cancellable;
use crate::store::manifest::{Command, pretty};

#[derive(clap::Args)]
pub(super) struct VerifyArgs {
    /// A folder that run, sample, join, fit or fill wrote
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Recompute every weight on the plain tape, not only an evenly spaced selection
    #[arg(long)]
    all_weights: bool,
    #[command(flatten)]
    hardware: HardwareArgs,
    #[command(flatten)]
    common: CommonArgs,
}

pub(super) fn verify(args: VerifyArgs) -> Result<()> {
    let verify = Verify::new(args.folder).device(args.hardware.device());
    let verify = verify.instruction_set(args.hardware.instruction_set());
    let verify = if args.all_weights { verify.all_weights() } else { verify };
    let verification = verify.verification(&mut cancellable(watcher()))?;
    print(&if args.common.json {
        pretty(&to_json(&verification))
    } else {
        visible(&describe(&verification))
    })
}

fn to_json(verification: &Verification) -> Value {
    let Verified { files, replay, weights, weight_error, state_error } = verification.verified;
    let mut json = json!({ "verified": true, "files": files });
    if weights > 0 {
        json["weights"] = weights.into();
        json["weight_error"] = weight_error.into();
        json["state_error"] = state_error.into();
    }
    json["written_by"] = verification.written_by.as_str().into();
    json["replay"] = replay.name().into();
    if let Some(reason) = not_replayed(verification) {
        json["not_replayed"] = reason.into();
    }
    json
}

fn describe(verification: &Verification) -> String {
    let Verified { files, replay, weights, weight_error, .. } = verification.verified;
    let replayed = match replay {
        Replay::Whole => ", and the replay bit for bit",
        Replay::WithoutTraining => ", and the replay from the stored model bit for bit",
        Replay::Skipped => "",
    };
    let mut text = format!("verified: {files} files match their hashes{replayed}\n");
    if weights > 0 {
        text += &format!(
            "the plain f64 tape gives {weights} log weights to within {weight_error:.1e}\n"
        );
    }
    text.extend(not_replayed(verification).map(|reason| format!("not replayed: {reason}")));
    text
}

/// What was not replayed, and why.
fn not_replayed(verification: &Verification) -> Option<String> {
    let shared_training = (!verification.trained_by.is_empty()).then(|| {
        let versions = verification.trained_by.join(" and then ");
        format!("the training was done by driftbridge {versions}, so no one version can replay it")
    });
    if verification.verified.replay != Replay::Skipped {
        return shared_training.filter(|_| verification.verified.replay == Replay::WithoutTraining);
    }
    let work = match verification.command {
        Command::Run if shared_training.is_none() => "training and sampling",
        Command::Run | Command::Sample => "sampling",
        Command::Fit => "fit",
        Command::Fill => "fill",
    };
    let needs = format!(
        "the replay of the {work} needs driftbridge {}, which wrote the folder; this is {}",
        verification.written_by,
        env!("CARGO_PKG_VERSION"),
    );
    Some([needs].into_iter().chain(shared_training).collect::<Vec<_>>().join("; "))
}
