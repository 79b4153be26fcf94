//! Why a command could not do its work.

use std::io;
use std::path::Path;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// An error that ends a command. A task that fails is not one: see [`Summary`](crate::Summary).
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// Whose turn it is to act.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A file or an argument is wrong. No work was done.
    Input,
    /// The input is sound, but a file could not be read or written.
    Failed,
    /// A stop was requested. Finished work is in the cache.
    Interrupted,
}

impl Error {
    /// What sort of error this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// From messages that each begin with `error:`.
    pub(crate) fn input(messages: Vec<String>) -> Error {
        Error { kind: ErrorKind::Input, message: messages.join("\n\n") }
    }

    pub(crate) fn usage(message: impl std::fmt::Display) -> Error {
        Error::input(vec![format!("error: {message}")])
    }

    pub(crate) fn failed(message: impl std::fmt::Display) -> Error {
        Error { kind: ErrorKind::Failed, message: format!("error: {message}") }
    }

    pub(crate) fn interrupted() -> Error {
        let message = "interrupted: finished work is kept, and the same command resumes".into();
        Error { kind: ErrorKind::Interrupted, message }
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Error {
        Error::failed(error)
    }
}

/// Adds the action and the path that an I/O error lacks: "cannot write results/a.csv: …".
pub fn cannot(action: &'static str, path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| {
        io::Error::new(error.kind(), format!("cannot {action} {}: {error}", path.display()))
    }
}
