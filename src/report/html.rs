//! Markup that cannot be forged: tags come only from literals here, and all else is escaped.

use std::fmt::Display;

/// A piece of a page.
#[derive(Clone, Default)]
pub struct Html(String);

/// What can fill a gap in a template.
pub trait Fill {
    fn add_to(&self, html: &mut Html);
}

impl Fill for Html {
    fn add_to(&self, html: &mut Html) {
        html.0 += &self.0;
    }
}

/// Text stays text, both between tags and in an attribute in double quotes.
impl<T: Display> Fill for T {
    fn add_to(&self, html: &mut Html) {
        for c in self.to_string().chars() {
            match c {
                '&' => html.0 += "&amp;",
                '<' => html.0 += "&lt;",
                '>' => html.0 += "&gt;",
                '"' => html.0 += "&quot;",
                _ if c.is_control() && !c.is_ascii_whitespace() => html.0.push('\u{fffd}'),
                _ => html.0.push(c),
            }
        }
    }
}

/// Fills each `{}` of a literal template: `html!("<td>{}</td>", name)`.
macro_rules! html {
    ($template:literal $(, $value:expr)* $(,)?) => {
        $crate::report::html::Html::fill($template, &[$(&$value),*])
    };
}
pub(super) use html;

impl Html {
    pub fn fill(template: &'static str, values: &[&dyn Fill]) -> Html {
        debug_assert_eq!(template.matches("{}").count(), values.len(), "{template}");
        let (mut html, mut values) = (Html::default(), values.iter());
        for part in template.split("{}") {
            html.0 += part;
            values.next().inspect(|value| value.add_to(&mut html));
        }
        html
    }

    /// The page's own style sheet or script.
    pub fn verbatim(text: &'static str) -> Html {
        Html(text.to_owned())
    }

    /// Data for the page's script. Without `<`, nothing in it can end its element.
    pub fn json(value: &serde_json::Value) -> Html {
        let text = value.to_string().replace('<', "\\u003c");
        Html(format!("<script type=\"application/json\">{text}</script>"))
    }

    /// The piece under a heading; nothing if it is empty.
    pub fn headed(self, heading: &str) -> Html {
        if self.0.is_empty() { self } else { html!("<h3>{}</h3>\n{}", heading, self) }
    }

    pub fn into_string(self) -> String {
        self.0
    }
}

impl FromIterator<Html> for Html {
    fn from_iter<I: IntoIterator<Item = Html>>(pieces: I) -> Html {
        Html(pieces.into_iter().map(|piece| piece.0).collect())
    }
}

/// Paragraphs of a user's text, if there is any.
pub fn prose(text: Option<&String>) -> Html {
    let lines = text.into_iter().flat_map(|text| text.split("\n\n")).map(str::trim);
    lines.filter(|line| !line.is_empty()).map(|line| html!("<p>{}</p>\n", line)).collect()
}

/// One entry of a `<dl>`.
pub fn term(name: &str, value: impl Fill) -> Html {
    html!("<dt>{}</dt><dd>{}</dd>\n", name, value)
}
