#[test]
fn options_become_flags() {
    for (library, command) in [
        ("raise Options::effort, or Job::no_fit.", "raise --effort, or --no-fit."),
        ("ReadOptions::dates(MonthFirst) (or not)", "--dates mdy (or not)"),
        ("ReadOptions::time_format(Unix)", "--time-format unix"),
        ("ReadOptions::missing([\"-9.9\"]) é", "--missing -9.9 é"),
        ("ReadOptions::group(\"tag (new)\")", "--group \"tag (new)\""),
    ] {
        assert_eq!(super::flags::with_flags(library), command);
    }
}
