//! Minimal `.xlsx` workbooks, from the XML of their sheets.

use std::io::{Cursor, Write};

use zip::ZipWriter;
use zip::write::SimpleFileOptions;

/// Cell styles, by the number in a cell's `s`: general, a date, a date with its time, a time of day
/// and a duration.
pub const STYLES: &str = r#"<cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="22"/>
    <xf numFmtId="21"/><xf numFmtId="46"/></cellXfs>"#;

/// The contents of a workbook's parts, each without its outer element.
#[derive(Default)]
pub struct Workbook<'a> {
    /// The rows of each sheet. The sheets are named `S1`, `S2` and so on.
    pub sheets: Vec<&'a str>,
    pub styles: &'a str,
    pub shared_strings: &'a str,
    pub properties: &'a str,
}

impl Workbook<'_> {
    pub fn bytes(&self) -> Vec<u8> {
        const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
        let link = |id: usize, kind: &str, target: &str| {
            format!(r#"<Relationship Id="r{id}" Type="{TYPES}/{kind}" Target="{target}"/>"#)
        };
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        let mut add = |name: &str, element: &str, content: &str| {
            zip.start_file(name, SimpleFileOptions::default().compression_level(Some(1))).unwrap();
            write!(zip, r#"<{element} xmlns:r="{TYPES}">{content}</{element}>"#).unwrap();
        };
        let (mut sheets, mut links) = (String::new(), String::new());
        for (id, rows) in (1..).zip(&self.sheets) {
            let path = format!("worksheets/sheet{id}.xml");
            add(&format!("xl/{path}"), "worksheet", &format!("<sheetData>{rows}</sheetData>"));
            sheets += &format!(r#"<sheet name="S{id}" sheetId="{id}" r:id="r{id}"/>"#);
            links += &link(id, "worksheet", &path);
        }
        add("_rels/.rels", "Relationships", &link(1, "officeDocument", "xl/workbook.xml"));
        add("xl/_rels/workbook.xml.rels", "Relationships", &links);
        add(
            "xl/workbook.xml",
            "workbook",
            &format!("{}<sheets>{sheets}</sheets>", self.properties),
        );
        add("xl/styles.xml", "styleSheet", self.styles);
        add("xl/sharedStrings.xml", "sst", self.shared_strings);
        zip.finish().unwrap().into_inner()
    }
}
