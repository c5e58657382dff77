//! Bad input gets its place and its cure, and leaves nothing behind.

use crate::support::{PROBLEM, Scratch};

#[test]
fn a_mistake_in_the_file_gets_its_line_and_column() {
    let scratch = Scratch::new();
    let cases: [(&str, &str, &[&str]); 18] = [
        ("y^2/10", "w^2/10", &["p.toml, line 3, column 18", "`w`"]),
        ("\"-a*y\"", "\"-a*(y\"", &["line 3, column 33", "`)`"]),
        ("\"-a*y\"", "\"q*i for i in 1..1\"", &["line 3, column 28", "`q`"]),
        ("\"-a*x + y^2/10\", \"-a*y\"", "\"0 for i in 1..2\", \"2 x\"", &["line 3, column 32"]),
        ("\"-a*y\"", "\"0 for i in 3..1\"", &["line 3, column 27", "not a range"]),
        ("diffusion", "difusion", &["line 4, column 1", "did you mean `diffusion`"]),
        ("[train]", "[trian]", &["line 15", "did you mean `train`"]),
        ("\"0.5\"", "[1, 0]", &["line 11", "conserved", "drop `y`"]),
        ("\"0.5\"", "“0.5”", &["line 4", "straight quotes"]),
        ("\"0.5\"", "sqrt(x)", &["line 4", "double quotes"]),
        ("a = 1.0", "a = nan", &["line 7", "not finite"]),
        ("a = 1.0", "a = 1.0\na = 2.0", &["line 8", "duplicate"]),
        ("[1, 0]", "[1, 0, 0]", &["line 10, column 1", "bridge.start", "length is 3"]),
        ("[0, 1]", "[0, \"1/0\"]", &["line 11, column 11", "finite"]),
        ("end = [0, 1]", "", &["line 9", "bridge.end", "missing"]),
        ("steps = 10", "steps = 10.5", &["line 13", "whole number"]),
        ("iterations = 12", "objective = \"sc3\"", &["line 16", "did you mean `sc1`"]),
        ("iterations = 12", "objective = \"sc1\"\nkappa = 1", &["line 17", "no effect"]),
    ];
    for (good, bad, words) in cases {
        scratch.write("p.toml", PROBLEM.replacen(good, bad, 1));
        scratch.fails("run p.toml", 2, words);
    }
    assert_eq!(scratch.list(""), ["p.toml"]);
}

#[test]
fn a_bad_override_is_named() {
    let scratch = Scratch::new();
    for (assignment, word) in [
        ("train.bacth=8", "did you mean `batch`"),
        ("batch=8", "train.batch"),
        ("train.steps=8", "under [bridge]"),
        ("model.alpha=8", "under [model.parameters]"),
        ("train.batch=0", "out of range"),
        ("train.batch=-1", "whole number"),
        ("train.batch", "no `=`"),
        ("train.hidden=[4,", "train.hidden"),
        ("bridge.steps.more=1", "no table"),
        ("model.parameters.A=2", "no formula uses"),
        ("sample.moves=5", "sample.unweighted"),
        ("sample.metrics=yy", "did you mean `y`"),
    ] {
        scratch.fails(&format!("run p.toml --set {assignment}"), 2, &["--set ", word]);
    }
}

#[test]
fn what_is_too_large_is_refused_before_it_is_made() {
    let scratch = Scratch::new();
    let deep = format!("model.diffusion={}1{}", "(".repeat(2000), ")".repeat(2000));
    for (assignment, word) in [
        ("bridge.steps=1e15", "bridge.steps"),
        ("bridge.steps=1e7", "MB"),
        ("sample.paths=1e12", "out of range"),
        ("train.hidden=[1e9]", "units"),
        ("train.batch=1e9", "out of range"),
        ("model.state=z[1..2000000000]", "at most 1024"),
        ("model.diffusion=sum(i,1,1e12,x^i)", "operations"),
        (&deep, "deeper"),
    ] {
        scratch.fails(&format!("run p.toml --set {assignment}"), 2, &[word]);
    }
    scratch.write("p.toml", format!("{PROBLEM}#{}", "x".repeat(1 << 20)));
    scratch.fails("run p.toml", 2, &["1 MiB"]);
    scratch.write("p.toml", format!("a = {}{}", "[".repeat(100_000), "]".repeat(100_000)));
    scratch.fails("run p.toml", 2, &["line 1"]);
    assert_eq!(scratch.list(""), ["p.toml"]);
}

#[test]
fn a_nan_fails_with_its_step_and_state() {
    let scratch = Scratch::new();
    let drift = r#"model.drift=["sqrt((t-0.35)*(t-0.65))","0"]"#;
    scratch.fails(&format!("run p.toml --set {drift}"), 1, &["step ", "time 0.", "state ["]);
    assert_eq!(scratch.list(""), ["p.toml"]);
}

#[test]
fn a_wrong_path_is_bad_input() {
    let scratch = Scratch::new();
    scratch.fails("run absent.toml", 2, &["absent.toml"]);
    scratch.fails("run .", 2, &["a folder"]);
    scratch.fails("verify .", 2, &["no manifest.json"]);
    scratch.fails("sample absent --out a", 2, &["no manifest.json"]);
    scratch.write("empty.toml", "");
    scratch.fails("run empty.toml", 2, &["empty.toml", "[model]"]);
}

#[cfg(unix)]
#[test]
fn a_closed_output_is_no_failure() {
    let (scratch, (reader, writer)) = (Scratch::new(), std::io::pipe().unwrap());
    drop(reader);
    let mut command = scratch.command("run p.toml --out a");
    crate::support::exits(command.stdout(writer.try_clone().unwrap()).stderr(writer), 0);
    scratch.ok("verify a");
}
