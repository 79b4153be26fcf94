//! Why a figure could not be drawn.

#[derive(Debug, thiserror::Error)]
pub enum DrawError {
    #[error(
        "the figure would be {0:.0} mm by {1:.0} mm, too large to draw; \
         use fewer panels or shorter legends"
    )]
    TooLarge(f64, f64),
    #[error("could not write the figure's {part}: {cause}")]
    Encoding { part: &'static str, cause: String },
}

impl DrawError {
    pub fn encoding(part: &'static str, cause: impl std::fmt::Debug) -> DrawError {
        DrawError::Encoding { part, cause: format!("{cause:?}") }
    }
}
