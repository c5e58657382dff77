//! What the readers accept, and what they refuse by name.

use std::fs;
use std::path::{Path, PathBuf};

use driftbridge::store::molecule::{read_structure, read_system};
use driftbridge::{Error, ErrorKind, Place, Result};

use crate::{alanine, example, fixture};

/// Reads a file after `edit` has changed its text.
fn edited<T>(
    file: &Path,
    read: fn(PathBuf) -> Result<T>,
    edit: impl Fn(&str) -> String,
) -> Result<T> {
    let folder = tempfile::tempdir().unwrap();
    let original = fs::read_to_string(file).unwrap();
    let changed = edit(&original);
    assert_ne!(changed, original);
    fs::write(folder.path().join("edited"), changed).unwrap();
    read(folder.path().join("edited"))
}

fn assert_refusal(error: Error, named: &str, wanted_line: usize) {
    assert_eq!(error.kind(), ErrorKind::Input);
    assert!(error.message().contains(named), "{error}");
    assert!(matches!(error.place(), Place::Line { line, .. } if *line == wanted_line), "{error}");
}

fn vacuum() -> PathBuf {
    example("alanine/system.xml")
}

fn c5() -> PathBuf {
    example("alanine/c5.pdb")
}

fn line_of(file: &Path, text: &str) -> usize {
    let file = fs::read_to_string(file).unwrap();
    1 + file.lines().position(|line| line.contains(text)).unwrap()
}

#[test]
fn unsupported_systems_are_refused_by_name_and_line() {
    let constraint = r#"<Constraints><Constraint d="0" p1="0" p2="1"/></Constraints>"#;
    let site = r#"<Particle mass="0"><OutOfPlaneSite p1="1"/></Particle>"#;
    let offsets = r#"<ParticleOffsets><Offset particle="0"/></ParticleOffsets>"#;
    for (old, new, named) in [
        (r#"type="CMMotionRemover""#, r#"type="DrudeForce""#, "DrudeForce"),
        (r#"type="PeriodicTorsionForce""#, r#"type="RBTorsionForce""#, "RBTorsionForce"),
        ("<Constraints/>", constraint, "constraint's length"),
        (r#"<Particle mass="1.008"/>"#, site, "OutOfPlaneSite"),
        ("<ParticleOffsets/>", offsets, "ParticleOffsets"),
        (r#"method="0""#, r#"method="4""#, "PME"),
        (r#"usesPeriodic="0""#, r#"usesPeriodic="1""#, "periodic"),
        (r#"includeDirectSpace="1""#, r#"includeDirectSpace="0""#, "includeDirectSpace"),
        (r#"version="4""#, r#"version="5""#, "version 5"),
        (r#"p1="4" p2="1""#, r#"p1="22" p2="1""#, "no atom 22"),
        (r#"d=".1522""#, r#"d="0,1522""#, "0,1522"),
        (r#"k="292.88""#, r#"k="NaN""#, "NaN"),
        (r#"eps=".4577296""#, r#"eps="-1""#, "eps"),
        (r#"eps="0" p1="0" p2="2""#, r#"eps="0" p1="1" p2="0""#, "second Exception"),
        ("</Bonds>", "</Bond>", "well-formed"),
        ("<Bonds>", &"<Bonds>".repeat(100_000), "nest"),
    ] {
        let error = edited(&vacuum(), read_system, |xml| xml.replacen(old, new, 1)).unwrap_err();
        assert_refusal(error, named, line_of(&vacuum(), old));
    }
}

#[test]
fn all_that_is_unsupported_is_named_at_once() {
    let changes = [
        (r#"<Particle mass="1.008"/>"#, r#"<Particle mass="0"/>"#, "fixed atoms"),
        (r#"type="PeriodicTorsionForce""#, r#"type="RBTorsionForce""#, "RBTorsionForce"),
        (r#"method="0""#, r#"method="4""#, "PME"),
        (r#"type="CMMotionRemover""#, r#"type="MonteCarloBarostat""#, "MonteCarloBarostat"),
    ];
    let edit = |xml: &str| changes.iter().fold(xml.to_owned(), |xml, c| xml.replace(c.0, c.1));
    let error = edited(&vacuum(), read_system, edit).unwrap_err();
    for (old, _, named) in changes {
        let line = format!("(line {})", line_of(&vacuum(), old));
        let mut findings = error.message().split("; ").filter(|part| part.contains(named));
        assert!(findings.next().unwrap().ends_with(&line) && findings.next().is_none(), "{error}");
    }
    assert!(error.cure().contains("NoCutoff") && error.cure().contains("positive mass"), "{error}");
}

#[test]
fn damaged_solvents_maps_and_cutoffs_are_refused_by_line() {
    let file = fixture("molecules/made-up/system.xml");
    for (old, new, named) in [
        ("tanh(D)", "erf(D)", "the function erf"),
        ("tanh(D)", "tanh(C)", "`C` is unknown"),
        ("line(r)", "line(r, r)", "`line` takes 1"),
        ("a=gain*q2", "a=a*q2", "`a` is unknown"),
        (r#"name="D" type="1""#, r#"name="D" type="3""#, "type 3"),
        ("Discrete1DFunction", "Discrete4DFunction", "Discrete4DFunction"),
        (r#"xsize="3" ysize="4"#, r#"xsize="99999999999" ysize="99999999999"#, "values"),
        (r#"max=".4""#, r#"max=".1""#, "cannot span"),
        (r#"<Exclusion p1="0""#, r#"<Exclusion p1="7""#, "no atom 7"),
        (r#"r=".4""#, r#"r=".005""#, "radius"),
        (r#"solventDielectric="50""#, r#"solventDielectric="0""#, "solventDielectric"),
        (r#"switchingDistance=".3""#, r#"switchingDistance=".45""#, "below the cutoff"),
        (r#"cutoff=".45""#, r#"cutoff="-1""#, "cutoff"),
        (r#"<Map size="5""#, r#"<Map size="6""#, "25 energies"),
        (r#"map="1""#, r#"map="2""#, "number of a map"),
        (r#"b4="4""#, r#"b4="3""#, "repeats"),
    ] {
        let error = edited(&file, read_system, |xml| xml.replacen(old, new, 1)).unwrap_err();
        assert_refusal(error, named, line_of(&file, old));
    }
}

#[test]
fn damaged_structures_are_refused_by_line() {
    let old = "ATOM      8  H   ALA A   2      19.441   5.496  21.320";
    for (new, named) in [
        ("ATOM      8  H   ALA A   2       19.441   5.496  21.320", "not a coordinate"),
        ("ATOM      8  H   ALA A   2     19.441   5.496  21.320", "not a coordinate"),
        ("ATOM      8  H   ALA A   2      19,441   5.496  21.320", "not a coordinate"),
        ("ATOM      8  H   ALA A   2         nan   5.496  21.320", "not a coordinate"),
        ("ATOM      8  Hα  ALA A   2      19.441   5.496  21.320", "special character"),
        ("ATOM 8 H ALA 19.4 5.5 21.3", "stops before"),
    ] {
        let error = edited(&c5(), read_structure, |pdb| pdb.replace(old, new)).unwrap_err();
        assert_refusal(error, named, line_of(&c5(), old));
    }
    let mmcif = "data_x\nloop_\n_atom_site.group_PDB\n_atom_site.Cartn_x\nATOM 19.160\n";
    let error = edited(&c5(), read_structure, |_| mmcif.into()).unwrap_err();
    assert!(error.message().contains("mmCIF") && error.cure().contains("PDBxFile"), "{error}");
    assert!(
        read_structure(example("alanine/system.xml")).unwrap_err().message().contains("no ATOM")
    );
}

#[test]
fn the_first_model_and_the_first_location_are_read() {
    fn elsewhere(record: &str) -> String {
        format!("{}   1.000{}", &record[..30], &record[38..])
    }
    fn labelled(record: &str, label: char) -> String {
        format!("{}{label}{}\n", &record[..16], &record[17..])
    }
    let alanine_as = |pdb: &str, edit: fn(&str) -> String| -> String {
        let line =
            |line: &str| if line.starts_with("ATOM") { edit(line) } else { format!("{line}\n") };
        pdb.lines().map(line).collect()
    };
    let location_edits: [fn(&str) -> String; 5] = [
        |atom| labelled(atom, 'B'),
        |atom| labelled(atom, 'A') + &labelled(&elsewhere(atom), 'B'),
        |atom| labelled(atom, '2') + &labelled(&elsewhere(atom), '1'),
        |atom| labelled(atom, ' ') + &labelled(&elsewhere(atom), 'A'),
        // Another kind of residue in the same place, with an atom that alanine lacks.
        |atom| {
            labelled(atom, 'A') + &labelled(&atom.replace("ALA", "SER").replace("HB1", "OG "), 'B')
        },
    ];
    let x = alanine::structure("c5");
    for edit in location_edits {
        assert_eq!(edited(&c5(), read_structure, |pdb| alanine_as(pdb, edit)).unwrap(), x);
    }
    for between in ["ENDMDL\nMODEL        2\n", "MODEL        2\n", "END\n"] {
        let models = |pdb: &str| {
            let second = alanine_as(pdb, |atom| elsewhere(atom) + "\n");
            format!("MODEL        1\n{}{between}{second}", pdb.replace("END", ""))
        };
        assert_eq!(edited(&c5(), read_structure, models).unwrap(), x);
    }
}

#[test]
fn files_saved_on_windows_read_the_same() {
    let resave = |text: &str| format!("\u{feff}\n{text}").replace('\n', "\r\n");
    let x = alanine::structure("c5");
    assert_eq!(edited(&c5(), read_structure, resave).unwrap(), x);
    let field = edited(&vacuum(), read_system, resave).unwrap();
    assert_eq!(field.energies(&x), alanine::field().energies(&x));
}
