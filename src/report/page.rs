//! A page of headings, text, tables and plots. All text is escaped.

use super::escape::escape;
use super::plot::{Colour, Plot, Width};

/// The colour of the verdict box: whether the run can be trusted.
#[derive(Clone, Copy, Debug)]
pub(super) enum Tone {
    Sound,
    Doubtful,
}

/// An HTML page with no script and no outside resource.
#[derive(Clone, Debug)]
pub(crate) struct Page {
    title: String,
    body: String,
    /// The last section, which stays last even if others are added after it.
    footer: String,
}

impl Page {
    pub fn new(title: &str) -> Self {
        Page { title: escape(title), body: String::new(), footer: String::new() }
    }

    pub fn section(&mut self, heading: &str) -> &mut Self {
        self.body += &format!("<h2>{}</h2>\n", escape(heading));
        self
    }

    pub fn text(&mut self, paragraph: &str) -> &mut Self {
        self.body += &format!("<p>{}</p>\n", escape(paragraph));
        self
    }

    /// A row of headline figures, each a label and a value.
    pub fn tiles(&mut self, tiles: &[(impl AsRef<str>, impl AsRef<str>)]) -> &mut Self {
        self.body += &definition_list("tiles", tiles);
        self
    }

    /// A table of keys and values.
    pub fn table(&mut self, rows: &[(impl AsRef<str>, impl AsRef<str>)]) -> &mut Self {
        self.body += &definition_list("table", rows);
        self
    }

    /// Adds a plot. Half-width plots are laid out two to a row.
    pub fn plot(&mut self, plot: &Plot) -> &mut Self {
        let class = match plot.width {
            Width::Half => "half",
            Width::Full => "full",
        };
        let key = |(colour, label): &(Colour, String)| {
            let [r, g, b] = colour.rgb();
            format!("<span><i style=\"background:rgb({r},{g},{b})\"></i>{}</span>", escape(label))
        };
        self.body += &format!(
            "<figure class=\"{class}\"><figcaption><b>{}</b>{}</figcaption>\n{}</figure>\n",
            escape(&plot.title),
            plot.legend.iter().map(key).collect::<String>(),
            super::svg::draw(plot)
                .unwrap_or_else(|| "<p>There is nothing finite to draw.</p>".into()),
        );
        self
    }

    pub(super) fn verdict(&mut self, tone: Tone, headline: &str, reasons: &[String]) {
        let class = match tone {
            Tone::Sound => "sound",
            Tone::Doubtful => "doubtful",
        };
        self.body += &format!("<div class=\"verdict {class}\"><b>{}</b>\n", escape(headline));
        for reason in reasons {
            self.text(reason);
        }
        self.body += "</div>\n";
    }

    pub(super) fn footer(&mut self, heading: &str, rows: &[(String, String)]) {
        self.footer = format!("<h2>{}</h2>\n{}", escape(heading), definition_list("table", rows));
    }

    pub fn html(&self) -> String {
        let Page { title, body, footer } = self;
        format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <title>{title}</title>\n<style>\n{}</style>\n</head>\n\
             <body>\n<main>\n<h1>{title}</h1>\n{body}{footer}</main>\n</body>\n</html>\n",
            include_str!("style.css"),
        )
    }
}

fn definition_list(class: &str, pairs: &[(impl AsRef<str>, impl AsRef<str>)]) -> String {
    let mut html = format!("<dl class=\"{class}\">\n");
    for (key, value) in pairs {
        let (key, value) = (escape(key.as_ref()), escape(value.as_ref()));
        html += &format!("<div><dt>{key}</dt><dd>{value}</dd></div>\n");
    }
    html + "</dl>\n"
}

/// Formats a number with three decimals, or with more or an exponent if it is small or huge.
pub(super) fn number(value: f64) -> String {
    let text = match value.abs() {
        size if size == 0.0 || (0.01..1e6).contains(&size) => format!("{value:.3}"),
        size if (1e-4..0.01).contains(&size) => format!("{value:.4}"),
        _ => format!("{value:.2e}"),
    };
    text.replace('-', "−")
}

/// `value ± error`, each written by [`number`].
pub(super) fn plus_minus(value: f64, error: f64) -> String {
    format!("{} ± {}", number(value), number(error))
}
